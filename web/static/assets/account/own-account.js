// Follows the signed-in user's account, which another tab, another device or an administrator can change at any time.

import { client } from "../client.js";
import { tabReturned } from "../ui/tab-return.js";
import { Topic } from "../ui/topic.js";

const ADMINISTRATIVE = ["ADMIN", "MANAGE_PROFILES", "MANAGE_PERMISSIONS", "MANAGE_SETTINGS", "MANAGE_SERVERS"];
const RETRY_MS = 10_000;

/** Notified when the user's names, permissions, ways to sign in or sessions may have changed. */
export const accountChanged = new Topic();

/** Whether any part of the administration is open to the user. */
export let hasAdministration = false;

let latestRead = 0;
let retryTimer = 0;

export function followAccount() {
  client.on("state", (state) => {
    if (state === "open") watchAccount();
  });
  client.on("account_updated", readAccount);
  // The server does not announce a new session, but it announces that session's socket.
  client.on("account_sync_peer_online", () => accountChanged.notify());
  tabReturned.listen(readAccount);
  readAccount();
}

/**
 * Returns a test of whether a profile holds a permission. It decides only what is shown: the server checks each request.
 * @param {{ permissions: string[] }} profile
 * @returns {(permission: string) => boolean}
 */
export function permissionTest({ permissions }) {
  return (permission) => permissions.includes("ADMIN") || permissions.includes(permission);
}

/** Reads the account once the server is watching it, so that no change falls between the two. */
async function watchAccount() {
  await client.send({ type: "watch_account" }).catch(() => {}); // the next connection asks again
  await readAccount();
}

async function readAccount() {
  const attempt = ++latestRead;
  clearTimeout(retryTimer);
  try {
    /** @type {import("../admin/api.js").Profile} */
    const profile = await client.request("GET", "/api/auth/me");
    const isRenamed = profile.name !== client.user?.username || profile.displayName !== client.user?.displayName;
    if (isRenamed) await client.account.refresh();
    if (attempt !== latestRead) return;
    hasAdministration = ADMINISTRATIVE.some(permissionTest(profile));
    accountChanged.notify();
  } catch {
    // The connection's banner tells the user of an outage, and a session that has ended leads to the sign-in page.
    if (attempt === latestRead && client.user) retryTimer = window.setTimeout(readAccount, RETRY_MS);
  }
}
