import { h } from "./dom.js";
import { explain } from "./explain.js";
import { icon } from "./icons.js";
import { toast } from "./toast.js";

/** @import { Child } from "./dom.js" */
/** @import { IconName } from "./icons.js" */

/**
 * A button that takes no second press while `action` runs, and reports its failure.
 * @param {Child} label
 * @param {() => unknown} action
 * @param {Record<string, unknown>} [attributes]
 */
export function button(label, action, attributes = {}) {
  /** @param {Event} event */
  const onclick = (event) => {
    const element = /** @type {HTMLElement} */ (event.currentTarget);
    whileBusy(element, action, (error) => toast(explain(error)));
  };
  return h("button", { type: "button", class: "button", onclick, ...attributes }, label);
}

/**
 * @param {IconName} name
 * @param {string} label
 * @param {() => unknown} action
 * @param {Record<string, unknown>} [attributes]
 */
export function iconButton(name, label, action, attributes = {}) {
  return button(icon(name), action, { class: "icon-button", "aria-label": label, title: label, ...attributes });
}

/**
 * Marks `element` busy during `action`. Disabling it instead would drop the keyboard's focus.
 * @param {HTMLElement} element
 * @param {() => unknown} action
 * @param {(error: unknown) => void} report
 */
export async function whileBusy(element, action, report) {
  if (element.hasAttribute("aria-busy")) return;
  element.setAttribute("aria-busy", "true");
  try {
    await action();
  } catch (error) {
    report(error);
  } finally {
    element.removeAttribute("aria-busy");
  }
}
