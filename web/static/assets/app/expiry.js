import { client } from "../client.js";
import { Topic } from "../ui/topic.js";

/** The device's estimate of the server's clock may be a little ahead. */
const MIN_WAIT_MS = 1_000;
/** `setTimeout` overflows at about 25 days, so a later expiry is checked once a day. */
const MAX_WAIT_MS = 86_400_000;

/** Notified when an invite, ban or mute runs out, which the server does not announce. */
export class Expiry extends Topic {
  #timer = 0;
  #soonest = Number.POSITIVE_INFINITY;
  #signal;

  /** @param {AbortSignal} signal */
  constructor(signal) {
    super();
    this.#signal = signal;
    signal.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  /**
   * Only the soonest time is kept, so call this again with each new read.
   * @param {number | undefined} time By the server's clock.
   */
  expect(time) {
    if (!time || time >= this.#soonest || this.#signal.aborted) return;
    this.#soonest = time;
    clearTimeout(this.#timer);
    const waitMs = Math.min(MAX_WAIT_MS, Math.max(MIN_WAIT_MS, time - client.serverTime()));
    this.#timer = window.setTimeout(() => {
      this.#soonest = Number.POSITIVE_INFINITY;
      this.notify();
    }, waitMs);
  }
}
