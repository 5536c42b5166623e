// A meeting's address is /meet#ROOM. The room's name is in the fragment, which a browser puts in no request and no referrer.

import { withoutPunctuation } from "../chat/links.js";
import { decode, link } from "../router.js";
import { randomText } from "../ui/random.js";

/** A name that this page made, followed by anything but letters and digits. */
const RANDOM_NAME = /^([a-z2-9]{5}(?:-[a-z2-9]{5}){3})[^\p{L}\p{N}]*$/u;
/** The escapes that a browser adds to a fragment by itself: for space, `"`, `<`, `>`, backtick, and all beyond ASCII. */
const BROWSER_ESCAPES = /(?:%(?:20|22|3C|3E|60|[89A-F][0-9A-F]))+/gi;
/** What a sentence or a chat app leaves at the end of a link. Names often end in one of `-_/%#&@`, so those stay. */
const ATTACHED = /(?![-_/%#&@])[\p{P}\p{Z}\p{Cf}>`~|]/u;

/** A name of 100 random bits. */
export function newRoomName() {
  return Array.from({ length: 4 }, () => randomText(5)).join("-");
}

/**
 * The room that the page's address names, or "" if it names none. Punctuation at the end is left out, unless it is
 * an ASCII mark that the link escapes on purpose, like `%2E`.
 */
export function roomInAddress() {
  const fragment = location.hash.slice(1);
  const randomName = RANDOM_NAME.exec(decode(fragment))?.[1];
  if (randomName) return randomName;
  const asWritten = fragment.replace(BROWSER_ESCAPES, decode);
  return decode(withoutPunctuation(asWritten, ATTACHED));
}

/**
 * The link to give to others.
 * @param {string} roomName
 */
export function meetingLink(roomName) {
  const escapeMark = (/** @type {string} */ mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
  const fragment = encodeURIComponent(roomName).replace(/[()]|[.!'*~]$/g, escapeMark);
  return `${location.origin}${link("meet")}#${fragment}`;
}

/**
 * Puts a meeting's link into the address bar, and loads the page again when the user enters another meeting's.
 * @param {string} roomName
 */
export function followAddress(roomName) {
  const showLink = () => {
    if (location.href !== meetingLink(roomName)) history.replaceState(null, "", meetingLink(roomName));
  };
  showLink();
  addEventListener("hashchange", () => {
    if (roomInAddress() === roomName) return showLink();
    // In a meeting the browser asks before it reloads, and the page is not told the answer. If the user goes on
    // using the page, they have chosen to stay.
    for (const type of ["pointerdown", "keydown"]) addEventListener(type, showLink, { once: true, capture: true });
    location.reload();
  });
}
