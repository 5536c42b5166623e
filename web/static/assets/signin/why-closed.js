import { h } from "../ui/dom.js";

/**
 * Tells whoever runs the server what closed sign-up, and how to open it. It starts collapsed, since other visitors cannot act on it.
 * @param {{ whyClosed?: string }} status
 */
export function whyClosedNote({ whyClosed }) {
  if (!whyClosed) return false;
  const sentence = `${whyClosed[0].toUpperCase()}${whyClosed.slice(1)}.`;
  return h("details", { class: "muted footnote" }, h("summary", {}, "Do you run this server?"), h("p", {}, sentence));
}
