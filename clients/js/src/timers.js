/** At most one running timer for each key. */
export class Timers {
  /** @type {Map<string, ReturnType<typeof setTimeout>>} */
  #timers = new Map();

  /** @param {string} key */
  has(key) {
    return this.#timers.has(key);
  }

  /**
   * If the key has a timer already, that timer keeps its deadline.
   * @param {string} key
   * @param {number} ms
   * @param {() => void} expired
   */
  start(key, ms, expired) {
    if (this.#timers.has(key)) return;
    const timer = setTimeout(() => {
      this.#timers.delete(key);
      expired();
    }, ms);
    this.#timers.set(key, timer);
  }

  /** @param {string} key */
  cancel(key) {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
  }

  cancelAll() {
    for (const key of this.#timers.keys()) this.cancel(key);
  }
}
