import { whileBusy } from "./buttons.js";
import { h, uniqueId } from "./dom.js";
import { explain } from "./explain.js";

/** @import { Child } from "./dom.js" */

/**
 * @typedef {object} FormOptions
 * @property {string} submit The button's label.
 * @property {(values: Record<string, string>, data: FormData) => any} action Its failure is shown in the form.
 * @property {boolean} [danger]
 * @property {boolean} [clear] Empties the form after a success.
 * @property {Child} [beside] More buttons.
 */

export const NEW_PASSWORD = { type: "password", autocomplete: "new-password", minlength: 8 };
export const PIN = {
  type: "password",
  inputmode: "numeric",
  pattern: "[0-9]{4,8}",
  title: "4 to 8 digits",
  autocomplete: "off",
};
export const USERNAME = { autocomplete: "username", autocapitalize: "none", spellcheck: "false" };

/**
 * @param {FormOptions} options
 * @param {...Child} fields
 */
export function form({ submit, action, danger, clear, beside }, ...fields) {
  /** @param {SubmitEvent} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const element = /** @type {HTMLFormElement} */ (event.currentTarget);
    const problem = /** @type {HTMLElement} */ (element.querySelector(":scope > .problem"));
    const button = /** @type {HTMLElement} */ (element.querySelector(":scope > .actions:last-child > button"));
    const data = new FormData(element);
    const run = async () => {
      problem.textContent = "";
      await action(/** @type {Record<string, string>} */ (Object.fromEntries(data)), data);
      if (clear) element.reset();
    };
    whileBusy(button, run, (error) => {
      problem.textContent = explain(error, (name) => labelOf(element, name));
    });
  };
  return h(
    "form",
    { key: submit, class: "form", onsubmit },
    fields,
    h("p", { class: "problem", role: "alert" }),
    h("div", { class: "actions" }, h("button", { class: danger ? "button danger" : "button primary" }, submit), beside),
  );
}

/**
 * The label of a form's field, by the field's name.
 * @param {HTMLFormElement} form
 * @param {string} name
 */
function labelOf(form, name) {
  const control = form.elements.namedItem(name);
  return control instanceof HTMLInputElement ? control.labels?.[0]?.textContent : null;
}

/**
 * @param {string} label
 * @param {string} name
 * @param {{ hint?: string } & Record<string, unknown>} [attributes]
 */
export function field(label, name, { hint, ...attributes } = {}) {
  return labelled(label, hint, "input", { name, ...attributes });
}

/**
 * @param {string} label
 * @param {string} name
 * @param {[value: string | number, label: string][]} options
 * @param {{ value?: string | number, hint?: string } & Record<string, unknown>} [attributes]
 */
export function choice(label, name, options, { value: chosen, hint, ...attributes } = {}) {
  const list = options.map(([value, text]) => h("option", { key: value, value, selected: value === chosen }, text));
  return labelled(label, hint, "select", { name, ...attributes }, list);
}

/**
 * @param {string} label
 * @param {string} name
 * @param {{ hint?: string } & Record<string, unknown>} [attributes]
 */
export function checkbox(label, name, { hint, ...attributes } = {}) {
  const input = h("input", { type: "checkbox", name, ...attributes });
  return h(
    "label",
    { key: `${name} ${attributes.value ?? ""}`, class: "check" },
    input,
    h("span", {}, label, hint && h("small", {}, hint)),
  );
}

/**
 * @param {string} legend
 * @param {...Child} fields
 */
export function fieldset(legend, ...fields) {
  return h("fieldset", { key: legend }, h("legend", {}, legend), ...fields);
}

/**
 * The values of the ticked boxes that share a name.
 * @param {FormData} data
 * @param {string} name
 */
export function ticked(data, name) {
  return data.getAll(name).map(String);
}

/**
 * @param {string} label
 * @param {string | undefined} hint
 * @param {"input" | "select"} tag
 * @param {{ name: string } & Record<string, unknown>} attributes
 * @param {Child} [options]
 */
function labelled(label, hint, tag, attributes, options) {
  const id = uniqueId();
  const hintId = hint ? `${id}-hint` : undefined;
  return h(
    "div",
    { key: attributes.name, class: "field" },
    h("label", { for: id }, label),
    h(tag, { ...attributes, id, "aria-describedby": hintId }, options),
    hint && h("small", { id: hintId }, hint),
  );
}
