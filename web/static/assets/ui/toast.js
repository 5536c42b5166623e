import { byId, h } from "./dom.js";

const SHOWN_MS = 6_000;
const MAX_SHOWN = 3;

/**
 * A passing note, read out by screen readers.
 * @param {string} text
 */
export function toast(text) {
  const list = byId("toasts");
  // Several parts of a page can fail for one reason.
  for (const earlier of [...list.children]) {
    if (earlier.textContent === text) earlier.remove();
  }
  const note = h("p", { class: "toast" }, text);
  list.append(note);
  if (list.childElementCount > MAX_SHOWN) list.firstElementChild?.remove();
  setTimeout(() => note.remove(), SHOWN_MS);
}
