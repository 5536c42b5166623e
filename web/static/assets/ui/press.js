// A click is a press and a release on the same element. If that element is redrawn or moved in between, as when
// someone's status changes, the browser raises no click. So redrawing waits for the release.

/** In case the release is never seen, as when a menu of the browser's opens. */
const LONGEST_PRESS_MS = 5_000;
/** A browser can wait 350 ms for a second tap before it raises the click of the first. */
const TAP_DELAY_MS = 500;

/** @type {Node | null} */
let pressed = null;
/** @type {Map<Element, () => void>} */
const waiting = new Map();
let timer = 0;

/**
 * Calls `redraw` now, or once nothing in `parent` is being pressed. Of the calls that wait, only the last is made.
 * @param {Element} parent
 * @param {() => void} redraw
 */
export function afterPress(parent, redraw) {
  waiting.delete(parent);
  if (parent.contains(pressed)) waiting.set(parent, redraw);
  else redraw();
}

/**
 * Forgets the redraw of `parent` that waits, if any.
 * @param {Element} parent
 */
export function cancelRedraw(parent) {
  waiting.delete(parent);
}

/** @param {Event} event */
function press({ target }) {
  pressed = target instanceof Node ? target : null;
  releaseIn(LONGEST_PRESS_MS);
}

/** @param {number} delayMs */
function releaseIn(delayMs) {
  clearTimeout(timer);
  timer = window.setTimeout(() => {
    pressed = null;
    for (const [parent, redraw] of [...waiting]) afterPress(parent, redraw);
  }, delayMs);
}

/**
 * A mouse's click comes in the same task as its release, and so before any timer. A tap's click comes later, and goes
 * to whatever is under the finger by then.
 * @param {PointerEvent} event
 */
function pointerReleased({ pointerType }) {
  releaseIn(pointerType === "mouse" ? 0 : TAP_DELAY_MS);
}

/** What the click's own listener redraws need not wait. */
function clicked() {
  pressed = null;
  releaseIn(0);
}

addEventListener("pointerdown", press, true);
addEventListener("pointerup", pointerReleased, true);
addEventListener("keydown", (event) => event.key === " " && press(event), true);
addEventListener("click", clicked, true);
for (const type of ["pointercancel", "keyup", "blur"]) addEventListener(type, () => releaseIn(0));
