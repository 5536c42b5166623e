import { h } from "./dom.js";
import { icon } from "./icons.js";
import { toast } from "./toast.js";

/** @import { Child } from "./dom.js" */

/**
 * @param {string} title
 * @param {string} about
 * @param {...Child} content
 */
export function card(title, about, ...content) {
  const header = h("header", {}, h("h2", {}, title), about && h("p", { class: "muted" }, about));
  return h("section", { key: title, class: "card" }, header, ...content);
}

/**
 * One entry of a list, with its buttons.
 * @param {{ key?: string, lead?: Child, title: Child, detail?: Child }} parts A `pagedList` gives the key itself.
 * @param {...Child} actions
 */
export function row({ key, lead, title, detail }, ...actions) {
  const text = h("div", { class: "row-text" }, h("strong", {}, h("bdi", {}, title)), detail && h("small", {}, detail));
  return h("li", { key, class: "row" }, lead, text, h("div", { class: "actions" }, ...actions));
}

/** @param {string} text */
export function badge(text) {
  return h("span", { class: "badge" }, text);
}

/**
 * Links to the parts of a page.
 * @param {string} label
 * @param {{ title: string, href: string, current: boolean }[]} entries
 */
export function tabs(label, entries) {
  const links = entries.map(({ title, href, current }) =>
    h("a", { key: href, href, "aria-current": current && "page" }, title),
  );
  return h("nav", { class: "tabs", "aria-label": label }, links);
}

/**
 * @param {string} label
 * @param {(query: string) => void} search Called once the typing pauses.
 */
export function searchBox(label, search) {
  let timer = 0;
  /** @param {Event} event */
  const oninput = (event) => {
    const input = /** @type {HTMLInputElement} */ (event.currentTarget);
    clearTimeout(timer);
    timer = window.setTimeout(() => search(input.value.trim()), 200);
  };
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    // Within a form, Enter would submit it.
    if (event.key === "Enter") event.preventDefault();
  };
  const input = h("input", { type: "search", placeholder: label, "aria-label": label, oninput, onkeydown });
  return h("div", { key: label, class: "search" }, icon("search"), input);
}

/**
 * A text to take away, with a button that copies it.
 * @param {string} label
 * @param {string} value
 */
export function copyBox(label, value) {
  /** @param {Event} event */
  const onfocus = (event) => /** @type {HTMLTextAreaElement} */ (event.currentTarget).select();
  /** @param {Event} event */
  const onclick = (event) => copy(/** @type {HTMLElement} */ (event.currentTarget));
  return h(
    "div",
    { key: label, class: "copy", "data-value": value },
    h("textarea", { readonly: true, rows: 1, "aria-label": label, onfocus }, value),
    h("button", { type: "button", class: "button", onclick }, "Copy"),
  );
}

/** @param {HTMLElement} button The button of a `copyBox`. */
async function copy(button) {
  const box = /** @type {HTMLTextAreaElement} */ (button.previousElementSibling);
  box.select();
  try {
    await navigator.clipboard.writeText(box.value);
  } catch {
    // The clipboard API needs https and, in a frame, the outer page's permission.
    if (!document.execCommand("copy")) return toast("It could not be copied. It is selected, so copy it yourself.");
  }
  button.textContent = "Copied";
}
