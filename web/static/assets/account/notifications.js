import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { card } from "../ui/layout.js";
import { loaded } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import {
  disableWebPush,
  enableWebPush,
  isWebPushOff,
  resumeFailed,
  resumeProblem,
  webPushEnabled,
  webPushSupported,
} from "./web-push.js";

/** @param {AbortSignal} signal */
export function notificationsCard(signal) {
  const content = loaded(async (reload) => {
    const obstacle = await findObstacle();
    if (obstacle) return h("p", { class: "notice" }, obstacle);
    const turnOn = () => enableWebPush().finally(reload);
    if (!webPushEnabled()) return h("div", { class: "actions" }, button("Turn on", turnOn));
    const turnOff = button("Turn off", () => disableWebPush().finally(reload));
    const next = resumeProblem ? button("Try again", turnOn) : button("Send a test", test);
    return [h("div", { class: "actions" }, turnOff, next), resumeProblem && h("p", { class: "notice" }, resumeProblem)];
  });
  return card(
    "Notifications",
    "Know when someone calls while Switchboard is closed.",
    content.follow(signal, resumeFailed),
  );
}

async function findObstacle() {
  try {
    await client.request("GET", "/api/push/vapid-key");
  } catch (error) {
    if (isWebPushOff(error)) return "This server has not turned on Web Push.";
    throw error;
  }
  if (!isSecureContext) return "Notifications need https.";
  if (!webPushSupported) return "This browser has no Web Push. On an iPhone, add this page to the Home Screen first.";
  if (Notification.permission === "denied")
    return "Notifications are blocked. Allow them in the browser’s settings for this site.";
}

async function test() {
  const results = await client.push.test({ title: "Switchboard", body: "Notifications work." });
  const sent = results.filter(({ status }) => status === "sent").length;
  toast(`Sent to ${sent} of ${count(results.length, "device")}.`);
}
