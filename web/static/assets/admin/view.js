import { permissionTest } from "../account/own-account.js";
import { client } from "../client.js";
import { Topic } from "../ui/topic.js";

const POLL_MS = 5_000;

/**
 * What a section of the administration is drawn with. A change of the user's permissions makes a new one.
 * @typedef {object} View
 * @property {(permission: string) => boolean} can
 * @property {AbortSignal} signal Aborts when the section leaves the page.
 * @property {(place: import("../ui/states.js").Place) => HTMLElement} live Keeps a place up to date with what other
 *   administrators do. The server announces none of that, so the place is reloaded every few seconds.
 */

/**
 * @param {{ permissions: string[] }} profile The user's own.
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function openView(profile, signal) {
  const due = new Topic();
  const timer = setInterval(() => {
    if (!document.hidden && client.state === "open") due.notify();
  }, POLL_MS);
  signal.addEventListener("abort", () => clearInterval(timer));
  return { can: permissionTest(profile), signal, live: (place) => place.follow(signal, due) };
}
