import { MAX_UNCONFIRMED } from "./outbox.js";

/** @import { Attendee } from "./roster.js" */

const WINDOW_MS = 500;
/** How many receipts are sent at once in each window. The rest wait for its end, and go as one for each author. */
const MAX_IMMEDIATE = 20;

/**
 * Sends receipts for the messages that the page has shown. Each receipt counts against this socket's rate limit, which
 * the user's own messages and calls need too. So when messages flood in, many are confirmed by one receipt.
 */
export class Receipts {
  /** @type {Map<Attendee, Set<string>>} The ids of the messages that have yet to be confirmed, by author. */
  #due = new Map();
  #sentInWindow = 0;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #windowTimer;
  #send;

  /**
   * @param {(author: Attendee, ids: string[]) => void} send
   * @param {AbortSignal} signal
   */
  constructor(send, signal) {
    this.#send = send;
    signal.addEventListener("abort", () => clearTimeout(this.#windowTimer));
  }

  /**
   * @param {Attendee} author
   * @param {string[]} ids
   */
  add(author, ids) {
    const all = [...(this.#due.get(author) ?? []), ...ids];
    this.#due.set(author, new Set(all.slice(-MAX_UNCONFIRMED)));
    if (this.#sentInWindow < MAX_IMMEDIATE) this.#sendDue();
  }

  #sendDue() {
    if (this.#due.size === 0) return;
    for (const [author, ids] of this.#due) this.#send(author, [...ids]);
    this.#sentInWindow += this.#due.size;
    this.#due.clear();
    this.#windowTimer ??= setTimeout(() => this.#endWindow(), WINDOW_MS);
  }

  #endWindow() {
    this.#windowTimer = undefined;
    this.#sentInWindow = 0;
    this.#sendDue();
  }
}
