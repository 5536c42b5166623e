import { report } from "./errors.js";

/**
 * Typed events. A listener that throws is reported and does not keep the others from running.
 * @template {object} Events Maps each event's name to its payload.
 */
export class Emitter {
  /** @type {Map<keyof Events, Set<(payload: any) => void>>} */
  #listeners = new Map();

  /**
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {(payload: Events[Name]) => void} listener
   * @param {{ signal?: AbortSignal }} [options] The listener is removed when `signal` aborts.
   * @returns {() => void} Removes the listener.
   */
  on(name, listener, { signal } = {}) {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners);
    const off = () => {
      listeners.delete(listener);
      signal?.removeEventListener("abort", off);
    };
    if (!signal?.aborted) listeners.add(listener);
    signal?.addEventListener("abort", off);
    return off;
  }

  /**
   * The next payload of an event.
   * @template {keyof Events} Name
   * @param {Name} name
   * @returns {Promise<Events[Name]>}
   */
  once(name) {
    return new Promise((resolve) => {
      const off = this.on(name, (payload) => {
        off();
        resolve(payload);
      });
    });
  }

  /**
   * @internal
   * @param {keyof Events} name
   */
  hasListener(name) {
    return Boolean(this.#listeners.get(name)?.size);
  }

  /**
   * @internal
   * @template {keyof Events} Name
   * @param {Name} name
   * @param {Events[Name]} payload
   */
  emit(name, payload) {
    for (const listener of [...(this.#listeners.get(name) ?? [])]) {
      try {
        listener(payload);
      } catch (error) {
        report(error);
      }
    }
  }
}
