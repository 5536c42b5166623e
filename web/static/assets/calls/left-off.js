// Remembers that the microphone or camera is off, so that another channel, a call or a reload does not turn it on.

import { preferences, Store } from "../store.js";

/** @import { Kind } from "./devices.js" */

const tabStore = new Store("sessionStorage", "switchboard.off.");

/**
 * The kinds of device that are off in this tab. They stay off here even if the user turns them on in another tab.
 * @type {Set<string>}
 */
const offInTab = new Set(tabStore.keys());

/** @param {Kind} kind */
export function wasLeftOff(kind) {
  return offInTab.has(kind) || preferences.get(`${kind}Off`) === true;
}

/**
 * Notes the user's own choice, for every tab of this browser.
 * @param {Kind} kind
 * @param {boolean} on
 */
export function noteChoice(kind, on) {
  preferences.set(`${kind}Off`, !on);
  if (!on) return noteOffInTab(kind);
  offInTab.delete(kind);
  tabStore.delete(kind);
}

/**
 * Notes that a device is off in this tab, as when it could not be opened or another tab took it over.
 * @param {Kind} kind
 */
export function noteOffInTab(kind) {
  offInTab.add(kind);
  tabStore.set(kind, true);
}

/** Removes this tab's notes from `sessionStorage`. The page still remembers them until it is reloaded. */
export function clearTabNotes() {
  tabStore.clear();
}
