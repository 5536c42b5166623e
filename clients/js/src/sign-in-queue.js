import { SwitchboardError } from "./errors.js";

/**
 * Runs one client's sign-ins one after the other, so that the last call decides who is signed in.
 * React's StrictMode runs an effect twice, and a user may click twice. So a call that repeats the last one, while
 * that is unfinished, shares its result instead of starting a second session.
 */
export class SignInQueue {
  /** @type {{ key: string, result: Promise<any> } | null} */
  #last = null;
  #cancellation = new AbortController();

  /** The result of the last sign-in, until it has finished. */
  get pending() {
    return this.#last?.result;
  }

  /**
   * @template T
   * @param {unknown[]} call The method and its arguments, which are compared as JSON.
   * @param {(signal: AbortSignal) => Promise<T>} signIn Must not start a session once `signal` has aborted.
   * @returns {Promise<T>}
   */
  run(call, signIn) {
    const key = JSON.stringify(call);
    if (this.#last?.key === key) return this.#last.result;
    const { signal } = this.#cancellation;
    const start = () => signIn(signal);
    const result = Promise.resolve(this.pending)
      .then(start, start)
      .finally(() => {
        if (this.#last?.result === result) this.#last = null;
      });
    this.#last = { key, result };
    return result;
  }

  /** Cancels every unfinished sign-in. Later ones do not wait for them. */
  cancel() {
    this.#cancellation.abort();
    this.#cancellation = new AbortController();
    this.#last = null;
  }
}

/** @param {AbortSignal} signal From `SignInQueue.run`. */
export function throwIfCancelled(signal) {
  if (signal.aborted) throw new SwitchboardError("CANCELLED", "a logout has cancelled this sign-in");
}
