import { SwitchboardError } from "./errors.js";

/**
 * Runs one client's sign-ins one after the other, so that the last call decides who is signed in.
 * React's StrictMode runs an effect twice, and a user may click twice. So a call that repeats the last one, while
 * that is unfinished, shares its result instead of starting a second session.
 */
export class SignInQueue {
  /**
   * The last call, until it has finished. Its key may hold a password.
   * @type {{ key?: string, result: Promise<any> } | null}
   */
  #last = null;
  /** @type {Promise<unknown>} */
  #drained = Promise.resolve();
  #cancellation = new AbortController();
  /** Calls are numbered from 1. */
  #callCount = 0;
  /** The highest number of a call that has started a session. */
  #lastSuccess = 0;

  /** The result of the last call, until it has finished. */
  get pending() {
    return this.#last?.result;
  }

  /** Resolves once the sign-ins that are in the queue have finished. Cancelled ones are not waited for. */
  get drained() {
    return this.#drained;
  }

  /**
   * @template T
   * @param {unknown[]} call The method and its arguments, which are compared as JSON.
   * @param {(signal: AbortSignal) => Promise<T>} signIn Must not start a session once `signal` has aborted.
   * @param {{ startsSession?: boolean }} [options] False for a call that only resumes a session.
   * @returns {Promise<T>}
   */
  run(call, signIn, { startsSession = true } = {}) {
    const key = JSON.stringify(call);
    if (this.#last?.key === key) return this.#last.result;
    const { signal } = this.#cancellation;
    const number = startsSession ? ++this.#callCount : 0;
    const result = this.#enqueue(number, () => signIn(signal));
    return this.#rememberAsLast(result, key);
  }

  /**
   * For a sign-in that first waits for the app's own code. That code may never answer, or may itself wait for a
   * sign-in. So this call enters the queue only once `input` has resolved, and later calls may overtake it.
   * @template Input, T
   * @param {Input | Promise<Input>} input
   * @param {(input: Input, signal: AbortSignal, overtaken: boolean) => Promise<T>} signIn `overtaken` says whether a
   *   later call has started a session.
   * @returns {Promise<T>}
   */
  runAfter(input, signIn) {
    const { signal } = this.#cancellation;
    const number = ++this.#callCount;
    const result = unlessCancelled(input, signal).then((value) =>
      this.#enqueue(number, () => signIn(value, signal, this.#lastSuccess > number)),
    );
    return this.#rememberAsLast(result);
  }

  /** Cancels every unfinished sign-in. Later ones do not wait for them. */
  cancel() {
    this.#cancellation.abort();
    this.#cancellation = new AbortController();
    this.#last = null;
    this.#drained = Promise.resolve();
  }

  /**
   * @template T
   * @param {number} number
   * @param {() => Promise<T>} signIn
   */
  #enqueue(number, signIn) {
    const result = this.#drained.then(async () => {
      const user = await signIn();
      this.#lastSuccess = Math.max(this.#lastSuccess, number);
      return user;
    });
    this.#drained = result.catch(() => {}); // the caller gets the error
    return result;
  }

  /**
   * @template T
   * @param {Promise<T>} signIn
   * @param {string} [key] Without one, no later call shares the result.
   */
  #rememberAsLast(signIn, key) {
    const result = signIn.finally(() => {
      if (this.#last?.result === result) this.#last = null;
    });
    this.#last = { key, result };
    return result;
  }
}

/** @param {AbortSignal} signal From `SignInQueue`. */
export function throwIfCancelled(signal) {
  if (signal.aborted) throw cancelled();
}

/**
 * Settles as `value` does, or rejects as soon as `signal` aborts.
 * @template T
 * @param {T | Promise<T>} value
 * @param {AbortSignal} signal
 * @returns {Promise<T>}
 */
function unlessCancelled(value, signal) {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(cancelled());
    signal.addEventListener("abort", onAbort);
    Promise.resolve(value)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", onAbort));
  });
}

function cancelled() {
  return new SwitchboardError("CANCELLED", "a logout has cancelled this sign-in");
}
