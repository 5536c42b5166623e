// Makes elements, and puts them into the page. Read the two rules at the top of patch.js first.

import { build, keep, patchChildren, toNodes } from "./patch.js";
import { afterPress, cancelRedraw } from "./press.js";

export { keep };

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | unknown[]} Child Lists may be nested to any depth. */

/**
 * Makes an element. Strings among the children become text, never markup. A function among the attributes is a
 * listener, as in `onclick`; `false` and `undefined` leave an attribute out. `key` names the element among its siblings.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} [attributes]
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * Like `h`, for SVG.
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, unknown>} [attributes]
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Gives a key to an element that another function has made.
 * @template {Element} E
 * @param {string | number} key
 * @param {E} element
 */
export function keyed(key, element) {
  element.setAttribute("data-key", String(key));
  return element;
}

/**
 * Redraws what is in `parent`, and changes only what differs. While something in `parent` is being pressed, it waits.
 * @param {Element} parent
 * @param {...Child} children
 */
export function update(parent, ...children) {
  keep(parent);
  afterPress(parent, () => patch(parent, toNodes(children)));
}

/**
 * The `version` with which each entry of an `updateList` was last drawn.
 * @type {WeakMap<Element, string>}
 */
const versions = new WeakMap();

/**
 * Like `update`, for a list that is too long to be made anew at every change. An entry is made only if it is new or
 * its `version` differs, so the version must cover everything that `make` shows.
 * @param {Element} parent
 * @param {{ key: string, version: string, make: () => Element }[]} entries
 */
export function updateList(parent, entries) {
  keep(parent);
  afterPress(parent, () => {
    const shown = new Map([...parent.children].map((child) => [child.getAttribute("data-key"), child]));
    const elements = entries.map(({ key, version, make }) => {
      const old = shown.get(key);
      shown.delete(key);
      return old && versions.get(old) === version ? old : keyed(key, make());
    });
    patch(parent, elements);
    for (const [index, child] of [...parent.children].entries()) versions.set(child, entries[index].version);
  });
}

/**
 * Shows something else in `parent`, such as another page. Nothing that the user has typed there carries over.
 * @param {Element} parent
 * @param {...Child} children
 */
export function replace(parent, ...children) {
  keep(parent);
  cancelRedraw(parent);
  patch(parent, toNodes(children).map(keep));
}

/**
 * Like `replace`, for the next step of a task: it moves the focus to the first thing to fill in or press.
 * @param {HTMLElement} parent
 * @param {...Child} children
 */
export function advance(parent, ...children) {
  replace(parent, ...children);
  /** @type {HTMLElement | null} */ (parent.querySelector("input, button, a"))?.focus();
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

let lastId = 0;

export function uniqueId() {
  return `id-${++lastId}`;
}

/**
 * If the element with the focus goes away, the focus moves to the element that takes over its key, as when a member
 * moves from one list to another. Failing that, it moves to the nearest container that can take it.
 * @param {Element} parent
 * @param {Node[]} nodes
 */
function patch(parent, nodes) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  // A key that the buttons of several rows share would lead to another row's button.
  const hasUniqueKey = focused !== null && withSameKey(parent, focused).length === 1;
  patchChildren(parent, nodes);
  if (!focused || focused === document.activeElement) return;
  const replacement = hasUniqueKey ? withSameKey(parent, focused)[0] : undefined;
  const successor = focused.isConnected ? focused : (replacement ?? parent.closest("[tabindex]"));
  if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
}

/**
 * The elements in `parent`, at any depth, that have the tag and key of `element`.
 * @param {Element} parent
 * @param {Element} element
 */
function withSameKey(parent, element) {
  const key = element.getAttribute("data-key");
  if (key === null) return [];
  return [...parent.querySelectorAll(`${element.localName}[data-key="${CSS.escape(key)}"]`)];
}
