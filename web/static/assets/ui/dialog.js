import { button, iconButton } from "./buttons.js";
import { h, replace, uniqueId } from "./dom.js";
import { form } from "./form.js";

/** @import { Child } from "./dom.js" */
/** @import { FormOptions } from "./form.js" */

/**
 * Opens a modal dialog. Closing it removes it.
 * @param {string} title
 * @param {...Child} content
 */
export function openDialog(title, ...content) {
  const id = uniqueId();
  const dialog = h("dialog", { class: "dialog", "aria-labelledby": id, onclose: () => dialog.remove() });
  // The close button comes last, so that the focus starts on the content.
  const close = iconButton("close", "Close", () => dialog.close());
  replace(dialog, h("h2", { id }, h("bdi", {}, title)), h("div", { class: "stack" }, ...content), close);
  document.body.append(dialog);
  dialog.showModal();
  // If the user holds down the Enter that opened the dialog, that must not also confirm a deletion.
  if (document.activeElement?.matches(".danger")) close.focus();
  return dialog;
}

/**
 * A dialog with one form, which closes when the form's action succeeds.
 * @param {string} title
 * @param {FormOptions} options
 * @param {...Child} fields
 */
export function formDialog(title, options, ...fields) {
  /** @type {FormOptions["action"]} */
  const action = async (values, data) => {
    await options.action(values, data);
    dialog.close();
  };
  const cancel = button("Cancel", () => dialog.close());
  const dialog = openDialog(title, form({ ...options, action, beside: cancel }, ...fields));
}

/**
 * Asks before doing something that cannot be undone.
 * @param {string} title
 * @param {string} consequence
 * @param {string} submit
 * @param {() => unknown} action
 */
export function confirmDialog(title, consequence, submit, action) {
  formDialog(title, { submit, action, danger: true }, h("p", { class: "muted" }, consequence));
}

/** Closes the dialogs that belong to a page. An incoming call is not one of them. */
export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) if (dialog.matches(".dialog")) dialog.close();
}
