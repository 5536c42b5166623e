import { Topic } from "./ui/topic.js";

const BASE = new URL(document.baseURI).pathname;
const RETURN_TO = "switchboard.returnTo";

/** Notified after each change of address. */
export const navigation = new Topic();

/** The address's segments under the app's base, like `["servers", "42"]`. */
export function segments() {
  return location.pathname.slice(BASE.length).split("/").filter(Boolean).map(decode);
}

/**
 * Text from an address. If its percent signs are not valid escapes, as in a link that was cut short, it is taken as it is.
 * @param {string} text
 */
export function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/**
 * A link within the app.
 * @param {...string} parts
 */
export function link(...parts) {
  return BASE + parts.map(encodeURIComponent).join("/");
}

/**
 * @param {string} href
 * @param {{ replace?: boolean }} [options]
 */
export function go(href, { replace = false } = {}) {
  // The meeting page is a document of its own.
  if (new URL(href, location.href).pathname === link("meet")) return location[replace ? "replace" : "assign"](href);
  history[replace ? "replaceState" : "pushState"](null, "", href);
  navigation.notify();
}

/** Notes this address, to come back to after a sign-in that may leave the site and return. */
export function returnHereLater() {
  sessionStorage.setItem(RETURN_TO, link(...segments()) + location.hash);
}

/** The address noted by `returnHereLater`, once. */
export function takeReturnAddress() {
  const href = sessionStorage.getItem(RETURN_TO);
  sessionStorage.removeItem(RETURN_TO);
  return href;
}

/** Follows links without loading the page again, which would end a call. */
export function interceptLinks() {
  addEventListener("popstate", () => navigation.notify());
  addEventListener("click", (event) => {
    const anchor = event.target instanceof Element ? event.target.closest("a") : null;
    if (!anchor || anchor.target || anchor.origin !== location.origin || event.defaultPrevented) return;
    if (event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(anchor.href);
  });
}
