// Dialogs that are redrawn while they are open, so that they follow what others change. Typed text stays.

import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { openDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { form } from "../ui/form.js";
import { toast } from "../ui/toast.js";

/** @import { Child } from "../ui/dom.js" */
/** @import { FormOptions } from "../ui/form.js" */
/** @import { Topic } from "../ui/topic.js" */

/**
 * What a dialog shows. A string in its place says why the dialog is of no more use, and closes it.
 * @typedef {{ title: string, content: Child }} View
 */

/**
 * @param {Topic[]} topics The dialog is redrawn when one of them is notified.
 * @param {(close: () => void) => View | string} view
 * @returns {AbortSignal} Aborts when the dialog has closed.
 */
export function liveDialog(topics, view) {
  const life = new AbortController();
  const body = h("div", { class: "stack" });
  /** @type {HTMLDialogElement | undefined} */
  let dialog;

  function close() {
    life.abort();
    dialog?.close();
  }

  function draw() {
    if (!client.user) return close();
    const shown = view(close);
    if (typeof shown === "string") {
      // While its own action runs, the dialog is probably the cause, as when the member whom it kicks has gone.
      if (body.querySelector("[aria-busy]")) return;
      toast(shown);
      return close();
    }
    update(body, shown.content);
    dialog ??= open(shown.title);
    update(/** @type {HTMLElement} */ (dialog.querySelector("h2")), h("bdi", {}, shown.title));
  }

  /** @param {string} title */
  function open(title) {
    const opened = openDialog(title, body);
    opened.addEventListener("close", () => life.abort());
    return opened;
  }

  for (const topic of topics) topic.listen(draw, life.signal);
  draw();
  return life.signal;
}

/**
 * A `liveDialog` with one form, which closes when the form's action succeeds.
 * @param {Topic[]} topics
 * @param {(close: () => void) => (FormOptions & { title: string, fields: Child }) | string} view
 */
export function liveFormDialog(topics, view) {
  return liveDialog(topics, (close) => {
    const shown = view(close);
    if (typeof shown === "string") return shown;
    const { title, fields, ...options } = shown;
    /** @type {FormOptions["action"]} */
    const action = async (values, data) => {
      await options.action(values, data);
      close();
    };
    const beside = [button("Cancel", close), options.beside];
    return { title, content: form({ ...options, action, beside }, fields) };
  });
}

/**
 * A `liveFormDialog` that asks before doing something that cannot be undone.
 * @param {Topic[]} topics
 * @param {() => { title: string, consequence: string, submit: string, action: () => unknown } | string} view
 */
export function liveConfirmDialog(topics, view) {
  return liveFormDialog(topics, () => {
    const shown = view();
    if (typeof shown === "string") return shown;
    const { consequence, ...options } = shown;
    return { ...options, danger: true, fields: h("p", { class: "muted" }, consequence) };
  });
}

/** For a dialog whose action the user has lost the permission or the rank for. */
export const NOT_ALLOWED = "You are no longer allowed to do that in this server.";
