import { client, me } from "../client.js";

/** Who turned notifications on in this browser. The next person to sign in here has not asked for any. */
const OWNER = "switchboard.webPushOwner";

/** The page's policy lets no string become a script's address, except through this. */
const scripts = /** @type {any} */ (window).trustedTypes?.createPolicy("service-worker", {
  createScriptURL: () => "sw.js",
});

export const webPushSupported = "serviceWorker" in navigator && "PushManager" in window && "Notification" in window;

export function webPushEnabled() {
  return webPushSupported && Notification.permission === "granted" && localStorage.getItem(OWNER) === me().id;
}

export async function enableWebPush() {
  if ((await Notification.requestPermission()) !== "granted") {
    throw new Error("notifications are blocked; allow them in the browser’s settings for this site");
  }
  try {
    await client.push.enableWebPush(await worker());
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
    throw new Error("this browser’s push service is off or cannot be reached; a private window may have none");
  }
  localStorage.setItem(OWNER, me().id);
}

export async function disableWebPush() {
  localStorage.removeItem(OWNER);
  await client.push.disableWebPush(await worker());
}

/** Stops this browser's notifications without the server. `resumeWebPush` turns them on at the user's next sign-in. */
export async function unsubscribeWebPush() {
  if (!webPushSupported) return;
  const registration = await navigator.serviceWorker.getRegistration();
  const subscription = await registration?.pushManager.getSubscription();
  await subscription?.unsubscribe();
}

/** Registers this browser again: the server drops a device along with the session that registered it. */
export function resumeWebPush() {
  if (!webPushEnabled()) return;
  worker()
    .then((registration) => client.push.enableWebPush(registration))
    .catch(() => {}); // the next page load tries again
}

async function worker() {
  await navigator.serviceWorker.register(scripts?.createScriptURL("") ?? "sw.js");
  return navigator.serviceWorker.ready;
}

/**
 * Takes down the notification of a ring that has ended, without waiting for the push that says so.
 * One person rings only once at a time, so any other of theirs is stale too.
 * @param {import("switchboard-client").Call} call
 */
export async function closeRingNotification({ userId }) {
  if (!webPushEnabled()) return;
  const registration = await navigator.serviceWorker.getRegistration();
  for (const notification of (await registration?.getNotifications()) ?? []) {
    if (notification.data?.kind === "ring" && notification.data.fromUserId === userId) notification.close();
  }
}
