import { retryDelay } from "./backoff.js";
import { RETURN_MS } from "./participant.js";
import { isPassing } from "./presence.js";

/** @import { SwitchboardError } from "./errors.js" */
/** @import { Socket } from "./socket.js" */

/** How long a first join retries on `UNAVAILABLE`: twice what a cluster needs to replace a room's owner. */
const UNAVAILABLE_MS = 20_000;

/** Asks the server for this client's seat in a room, and asks again while a refusal may pass. */
export class RoomJoiner {
  #socket;
  #request;
  #refused;
  #stopped = false;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;

  /**
   * @param {Socket} socket
   * @param {{ room: string, data: unknown }} fields Those of `join_room`.
   * @param {() => void} refused Called when joining again has been refused for good.
   */
  constructor(socket, fields, refused) {
    this.#socket = socket;
    this.#request = { type: "join_room", ...fields };
    this.#refused = refused;
  }

  /** The first join. Rejects with the server's refusal. */
  async join() {
    const deadline = Date.now() + UNAVAILABLE_MS;
    for (let failures = 0; ; failures++) {
      try {
        await this.#socket.request(this.#request);
        return;
      } catch (error) {
        const { code, retryAfterMs } = /** @type {SwitchboardError} */ (error);
        const delay = retryDelay(failures, retryAfterMs);
        if (code !== "UNAVAILABLE" || Date.now() + delay > deadline) throw error;
        await new Promise((resolve) => setTimeout(resolve, delay));
        if (this.#stopped) throw error;
      }
    }
  }

  /**
   * Joins again, to get the seat back or to get the list of the others.
   * @param {number} [failures] Refusals in a row so far.
   * @param {number} [fullSince] When the first of them that was `ROOM_FULL` came.
   */
  async rejoin(failures = 0, fullSince) {
    const { connectionId } = this.#socket;
    clearTimeout(this.#timer);
    if (this.#stopped || !connectionId) return;
    try {
      await this.#socket.request(this.#request);
    } catch (error) {
      // A later socket joins by itself.
      if (this.#stopped || connectionId !== this.#socket.connectionId) return;
      const { code, retryAfterMs } = /** @type {SwitchboardError} */ (error);
      // A room may be full only because a dead socket still has a seat, so `ROOM_FULL` is not final at first.
      if (code === "ROOM_FULL") fullSince ??= Date.now();
      const mayPass = code === "ROOM_FULL" ? Date.now() - Number(fullSince) < RETURN_MS : isPassing(error);
      if (!mayPass) return this.#refused();
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.rejoin(failures + 1, fullSince), retryDelay(failures, retryAfterMs));
    }
  }

  stop() {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }
}
