import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";

/**
 * A grid of people to pick oneself from.
 * @param {{ name: string, url?: string, locked?: boolean, pick: () => unknown }[]} people
 */
export function picker(people) {
  const entries = people.map(({ name, url, locked, pick }) => {
    const label = [avatar(name, name, { url, kind: "large" }), h("span", {}, name), locked && h("small", {}, "Locked")];
    return h("li", { key: name }, button(label, pick, { class: "person", disabled: locked }));
  });
  return h("ul", { class: "picker" }, entries);
}

/**
 * Shows who was picked, above their form.
 * @param {string} name
 * @param {string} [url]
 */
export function picked(name, url) {
  return h("p", { class: "picked" }, avatar(name, name, { url, kind: "large" }), name);
}
