import { h } from "./dom.js";

const HUES = 8;
const graphemes = new Intl.Segmenter();

/**
 * A picture, or an initial on a colour that follows the id. It is decoration: put the name beside it.
 * @param {string} id
 * @param {string} name
 * @param {{ url?: string, status?: string, kind?: "square" | "large" }} [options]
 */
export function avatar(id, name, { url, status, kind } = {}) {
  const hue = [...id].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 9973, 0) % HUES;
  const initial = graphemes.segment(name.trim()).containing(0)?.segment.toUpperCase() ?? "?";
  /** @param {Event} event */
  const onerror = (event) => {
    /** @type {HTMLElement} */ (event.currentTarget).hidden = true;
  };
  const isSafe = url?.startsWith("https://");
  const picture = isSafe && h("img", { key: url, src: url, alt: "", referrerpolicy: "no-referrer", onerror });
  return h(
    "span",
    { class: `avatar hue-${hue} ${kind ?? ""}`, "data-initial": initial, "data-status": status, "aria-hidden": "true" },
    picture,
  );
}
