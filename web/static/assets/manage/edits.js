import { isolate } from "../ui/format.js";

/**
 * A field that the user has edited stops showing what others change. This notes the value at which each edit began,
 * so that a save does not replace a change that the user never saw. A checkbox needs none of this: two people who
 * change it make the same change.
 */
export class Edits {
  /** @type {Map<string, string>} By the field's name, the last saved value that the user has seen. */
  #seen = new Map();

  /**
   * The attributes of a field whose edits are noted.
   * @param {string | number} value The saved value.
   */
  track(value) {
    /** @param {Event} event */
    const oninput = (event) => {
      const field = /** @type {HTMLInputElement | HTMLSelectElement} */ (event.currentTarget);
      if (field.value === String(value)) this.#seen.delete(field.name);
      else if (!this.#seen.has(field.name)) this.#seen.set(field.name, String(value));
    };
    return { value, oninput };
  }

  /**
   * Throws if someone else has changed a field since the user began to edit it. The error names the new values, so
   * the user has seen them then, and their next save passes.
   * @param {Record<string, string>} entered The form's values.
   * @param {{ name: string, label: string, value: string | number, text?: string }[]} latest What is saved at present.
   *   `text` is how a value reads, if not as itself.
   */
  check(entered, latest) {
    const unseen = latest.filter(
      ({ name, value }) => this.#seen.has(name) && ![this.#seen.get(name), entered[name]].includes(String(value)),
    );
    if (!unseen.length) return;
    for (const { name, value } of unseen) this.#seen.set(name, String(value));
    const changes = unseen.map(({ label, value, text }) => `${label} to “${isolate(text ?? String(value))}”`);
    throw new Error(
      `Someone else has changed ${changes.join(" and ")}, so nothing was saved. Save again to replace that.`,
    );
  }

  /** For a form that stays open after a save. */
  clear() {
    this.#seen.clear();
  }
}
