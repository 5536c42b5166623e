import { h } from "../ui/dom.js";

/**
 * A link in the sidebar.
 * @param {string} href
 * @param {Element} lead
 * @param {string} text
 * @param {import("../ui/dom.js").Child} [marks]
 */
export function navLink(href, lead, text, marks, current = location.pathname === href) {
  const attributes = { class: "nav-item", href, "aria-current": current && "page", key: href };
  return h("a", attributes, lead, h("bdi", { class: "clip" }, text), marks);
}
