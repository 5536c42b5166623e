// Changes the page to match elements that `h` has just made, and touches only what differs. So the focus, a
// selection, typed text, a scroll position and playing media all survive a redraw.
//
// A new element is matched with the one in the page that has the same tag and `key`. Without a key, it is matched by
// its position among the arguments. The element in the page then takes the new one's attributes, listeners and
// children, and the new one is thrown away. Two rules follow:
//
// - Give a `key` to each entry of a list, and to a form that can be shown for different subjects.
// - A listener finds its element through `event.currentTarget`. To hold on to an element, pass it to `keep`.

/** @typedef {Record<string, unknown>} Attributes */

/**
 * What `h` was given for each element. Only this is compared, so an attribute that was set later, such as
 * `aria-busy`, stays. If `h` was given no children both times, content that was added later stays too.
 * @type {WeakMap<Element, { attributes: Attributes, isEmpty: boolean }>}
 */
const declared = new WeakMap();

/**
 * Each node's position among the arguments that it was passed in. A `false` or `null` argument takes a position too.
 * @type {WeakMap<Node, string>}
 */
const positions = new WeakMap();

/** @type {WeakSet<Node>} */
const kept = new WeakSet();

/** @type {WeakSet<Node>} */
const discarded = new WeakSet();

/**
 * Putting a node into a new element would take it out of the page. A comment stands in for it until the patch.
 * @type {WeakMap<Node, Node>}
 */
const standIns = new WeakMap();

/**
 * Marks an element that code holds on to. It goes into the page itself, and a patch of its parent never looks inside it.
 * @template {Node} N
 * @param {N} node
 */
export function keep(node) {
  if (discarded.has(node)) throw new Error("this element never reached the page: pass it to keep() when it is made");
  kept.add(node);
  return node;
}

/**
 * Gives a new element its attributes, listeners and children.
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {unknown[]} children
 */
export function build(element, attributes, children) {
  const nodes = toNodes(children);
  declared.set(element, { attributes, isEmpty: nodes.length === 0 });
  for (const [name, value] of Object.entries(attributes)) setAttribute(element, name, value);
  element.append(...nodes.map((node) => (node.isConnected ? standIn(node) : node)));
  return element;
}

/**
 * Flattens the children that were passed to `h` or `update`, and notes the position of each.
 * @param {unknown[]} children
 * @param {string} [prefix]
 * @returns {Node[]}
 */
export function toNodes(children, prefix = "") {
  return children.flatMap((child, index) => {
    if (Array.isArray(child)) return toNodes(child, `${prefix}${index}.`);
    if (child === false || child == null || child === "") return [];
    const node = child instanceof Node ? child : new Text(String(child));
    positions.set(node, `${prefix}${index}`);
    return [node];
  });
}

/**
 * Makes the children of `parent` look like `wanted`.
 * @param {Element} parent
 * @param {Node[]} wanted
 */
export function patchChildren(parent, wanted) {
  const nodes = wanted.map((node) => standIns.get(node) ?? node);
  const reused = new Set(nodes);
  const candidates = byIdentity([...parent.childNodes].filter((old) => !kept.has(old) && !reused.has(old)));
  const children = nodes.map((node) => {
    if (node.isConnected || node.parentNode === parent) return node;
    const old = kept.has(node) ? undefined : candidates.get(identity(node))?.shift();
    if (!old) return withoutStandIns(node);
    patchNode(old, node);
    return old;
  });
  arrange(parent, children);
}

/**
 * Siblings can share a key, such as two cards with one title. They are then matched in their order.
 * @param {Node[]} nodes
 */
function byIdentity(nodes) {
  /** @type {Map<string, Node[]>} */
  const groups = new Map();
  for (const node of nodes) {
    const name = identity(node);
    const group = groups.get(name) ?? [];
    group.push(node);
    groups.set(name, group);
  }
  return groups;
}

/** @param {Node} node */
function identity(node) {
  const key = node instanceof Element ? node.getAttribute("data-key") : null;
  return key === null ? `${node.nodeName} at ${positions.get(node)}` : `${node.nodeName} key ${key}`;
}

/**
 * @param {Node} old
 * @param {Node} next
 */
function patchNode(old, next) {
  discarded.add(next);
  if (!(old instanceof Element && next instanceof Element)) {
    if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
    return;
  }
  const before = declared.get(old) ?? { attributes: {}, isEmpty: false };
  const after = declared.get(next) ?? { attributes: {}, isEmpty: false };
  const settleValue = followValue(old);
  declared.set(old, after);
  patchAttributes(old, before.attributes, after.attributes);
  if (!before.isEmpty || !after.isEmpty) patchChildren(old, [...next.childNodes]);
  settleValue?.();
}

/**
 * @param {Element} element
 * @param {Attributes} before
 * @param {Attributes} after
 */
function patchAttributes(element, before, after) {
  for (const name of Object.keys({ ...before, ...after })) {
    // The elements were matched by their key, which `keyed` may have put in place of the one that `h` was given.
    if (name === "key") continue;
    const old = before[name];
    if (old === after[name]) continue;
    if (typeof old === "function") element.removeEventListener(name.slice(2), /** @type {EventListener} */ (old));
    setAttribute(element, name, after[name]);
  }
}

/**
 * @param {Element} element
 * @param {string} name
 * @param {unknown} value
 */
function setAttribute(element, name, value) {
  const attribute = name === "key" ? "data-key" : name;
  if (typeof value === "function") element.addEventListener(name.slice(2), /** @type {EventListener} */ (value));
  else if (value === false || value == null) element.removeAttribute(attribute);
  else element.setAttribute(attribute, value === true ? "" : String(value));
}

/**
 * A form's field shows the new value, unless the user has changed the old one.
 * @param {Element} field
 * @returns {(() => void) | undefined} To be called once the field has been patched.
 */
function followValue(field) {
  if (field instanceof HTMLSelectElement) {
    const defaultValue = () => ([...field.options].find((option) => option.defaultSelected) ?? field.options[0])?.value;
    const chosen = field.value === defaultValue() ? null : field.value;
    return () => {
      const isOffered = [...field.options].some(({ value }) => value === chosen);
      field.value = (isOffered ? chosen : defaultValue()) ?? "";
    };
  }
  if (!(field instanceof HTMLInputElement)) return;
  const { value, defaultValue, checked, defaultChecked } = field;
  return () => {
    if (checked === defaultChecked) field.checked = field.defaultChecked;
    if (value === defaultValue && defaultValue !== field.defaultValue) field.value = field.defaultValue;
  };
}

/**
 * Leaves exactly `children` in `parent`, in their order.
 * @param {Element} parent
 * @param {Node[]} children
 */
function arrange(parent, children) {
  const staying = new Set(children);
  for (const old of [...parent.childNodes]) {
    if (!staying.has(old)) old.remove();
  }
  let next = parent.firstChild;
  for (const child of children) {
    // Moving the child that has the focus would lose the focus, so the others move around it.
    const isFixed = child === next || (child.parentNode === parent && child.contains(document.activeElement));
    if (isFixed) next = child.nextSibling;
    else parent.insertBefore(child, next);
  }
}

/** @param {Node} node */
function standIn(node) {
  const comment = new Comment();
  standIns.set(comment, node);
  return comment;
}

/** @param {Node} root A new node that is about to go into the page. */
function withoutStandIns(root) {
  const comments = document.createNodeIterator(root, NodeFilter.SHOW_COMMENT);
  for (let comment = comments.nextNode(); comment; comment = comments.nextNode()) {
    const node = standIns.get(comment);
    if (node) comment.parentNode?.replaceChild(node, comment);
  }
  return root;
}
