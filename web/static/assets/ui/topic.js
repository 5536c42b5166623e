/** Tells views that something they show has changed. */
export class Topic {
  #target = new EventTarget();

  notify() {
    this.#target.dispatchEvent(new Event("change"));
  }

  /**
   * Calls `listener` now and after each change, until `signal` aborts.
   * @param {() => void} listener
   * @param {AbortSignal} [signal]
   */
  watch(listener, signal) {
    this.listen(listener, signal);
    listener();
  }

  /**
   * Calls `listener` after each change, until `signal` aborts.
   * @param {() => void} listener
   * @param {AbortSignal} [signal]
   */
  listen(listener, signal) {
    this.#target.addEventListener("change", listener, { signal });
  }
}
