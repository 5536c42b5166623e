// A place on the page that loads its content: the spinner, the failure, and loading again.

import { SwitchboardError } from "switchboard-client";
import { button } from "./buttons.js";
import { h, update } from "./dom.js";
import { explain } from "./explain.js";
import { icon } from "./icons.js";
import { tabReturned } from "./tab-return.js";
import { toast } from "./toast.js";

/** @import { Child } from "./dom.js" */
/** @import { Topic } from "./topic.js" */

/**
 * What stands in a place that has nothing to show.
 * @param {import("./icons.js").IconName} name
 * @param {string} title
 * @param {...Child} rest
 */
export function empty(name, title, ...rest) {
  return h("div", { key: title, class: "empty" }, icon(name), h("p", { class: "empty-title" }, title), ...rest);
}

export function loading() {
  const label = h("span", { class: "visually-hidden" }, "Loading");
  return h("div", { key: "loading", class: "loading", role: "status" }, label);
}

/**
 * @param {unknown} error
 * @param {() => unknown} retry
 */
export function failure(error, retry) {
  return empty("alert", "That did not load", h("p", { role: "alert" }, explain(error)), button("Try again", retry));
}

/** Stands in for a page whose code could not be fetched. A browser tries a failed import again only after a reload. */
export function moduleFailure() {
  const reason = "The server cannot be reached, or it has been updated since you opened this tab.";
  const reload = button("Reload", () => location.reload());
  return empty("alert", "This page did not load", h("p", { role: "alert" }, reason), reload);
}

/**
 * @typedef {object} Reloadable
 * @property {() => Promise<void>} reload Loads again, and patches what is shown.
 * @property {() => boolean} hasContent False while the spinner or a failure is shown.
 * @property {(signal: AbortSignal, ...topics: Topic[]) => Place} follow Reloads when one of `topics` is notified, and
 *   when the user comes back to the tab, until `signal` aborts.
 */

/** @typedef {HTMLElement & Reloadable} Place */

/**
 * A place that shows a spinner, then what `render` makes or why it failed.
 * @param {(reload: () => Promise<void>) => Promise<Child>} render
 * @returns {Place}
 */
export function loaded(render) {
  let latest = 0;
  let hasContent = false;

  async function reload() {
    const attempt = ++latest;
    try {
      const content = await render(reload);
      if (attempt !== latest) return;
      hasContent = true;
      update(place, content);
    } catch (error) {
      if (attempt === latest) fail(error);
    }
  }

  /** @param {unknown} error */
  function fail(error) {
    // An outage must not wipe a form that the user is filling in.
    if (hasContent && isOutage(error)) {
      if (place.isConnected) warnOutOfDate(error);
      return;
    }
    hasContent = false;
    update(place, failure(error, reload));
  }

  /** @type {Reloadable["follow"]} */
  function follow(signal, ...topics) {
    const refresh = oneAtATime(reload, signal);
    for (const topic of [tabReturned, ...topics]) topic.listen(refresh, signal);
    return place;
  }

  const place = Object.assign(h("div", { class: "stack" }), { reload, follow, hasContent: () => hasContent });
  update(place, loading());
  reload();
  return place;
}

/**
 * Tells the user that something on the page could not be loaded again.
 * @param {unknown} error
 */
export function warnOutOfDate(error) {
  toast(`This page may be out of date. ${explain(error)}`);
}

/** @param {unknown} error */
function isOutage(error) {
  if (!(error instanceof SwitchboardError)) return false;
  if (error.code === "NETWORK_ERROR" || error.code === "BAD_RESPONSE") return true;
  return error.status === 429 || (error.status ?? 0) >= 500;
}

/**
 * Wraps `task` so that any number of calls during a run cause one more run after it.
 * @param {() => Promise<void>} task
 * @param {AbortSignal} signal
 */
function oneAtATime(task, signal) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted && !signal.aborted) {
      isWanted = false;
      await task();
    }
    isRunning = false;
  };
}
