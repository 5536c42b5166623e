import { disconnected, SwitchboardError } from "./errors.js";
import { randomId } from "./random.js";
import { userIdOf } from "./user-id.js";
import { byteLength } from "./utf8.js";

/** @import { Message } from "./types.js" */

const MAX_MESSAGE_BYTES = 1 << 20;
/** What may wait for a connection: as much text as the server keeps for the other direction. */
const MAX_WAITING_LENGTH = 4 << 20;
/** The server may report a relayed message as undelivered a minute after it was sent, so the latest are remembered. */
const MAX_REMEMBERED_LENGTH = 1 << 20;
/** Ends the `requestId` of the keepalive that follows each request. */
const MARKER = ".";
/** The library gives its own requests this `requestId`. The id that they are sent under starts with it. */
export const INTERNAL = "internal-";

/**
 * Whether a request was the library's own, and not the app's.
 * @param {unknown} requestId The id that it was sent under.
 */
export function isInternal(requestId) {
  return String(requestId).startsWith(INTERNAL);
}

/**
 * @typedef {object} Entry
 * @property {string} text
 * @property {string} [requestId] Absent if nobody waits for the outcome, and the message is safe to send twice.
 * @property {number} [number] Its place in the server's count, once it has been written.
 */

/** The messages that the server has not yet acknowledged, in order, and the requests that await their outcome. */
export class Outbox {
  /** Whether the server acknowledges messages. If not, nothing is kept once it is written. */
  acknowledged = false;
  /**
   * Writes to the connection. Null while there is none.
   * @type {((text: string) => void) | null}
   */
  #write = null;
  /** @type {Entry[]} */
  #entries = [];
  #length = 0;
  #written = 0;
  /** How many the server had handled at the last resume. Their outcomes may not have arrived yet. */
  #handled = 0;
  /** Whether the server has said that it handled no more than it acknowledged. */
  #ackIsFinal = false;
  /** @type {Map<string, { resolve: (reply: Message) => void, reject: (error: Error) => void }>} */
  #requests = new Map();
  /** @type {Map<string, { message: Message, length: number }>} */
  #relayed = new Map();
  #relayedLength = 0;

  get full() {
    return !this.#write && this.#length > MAX_WAITING_LENGTH;
  }

  /** @param {Message} message Safe to send twice. */
  add(message) {
    this.#push({ text: encode(message) });
  }

  /**
   * @param {Message} message
   * @returns {Promise<Message>} Its reply, or `keepalive_ack` for a type that has none.
   */
  request(message) {
    const prefix = message.requestId === INTERNAL ? INTERNAL : "";
    const requestId = prefix + randomId().slice(0, 16);
    return new Promise((resolve, reject) => {
      /** @type {Message} */
      const fields = { ...message, requestId };
      if (typeof fields.targetUserId === "number") fields.targetUserId = userIdOf(fields.targetUserId);
      const text = encode(fields);
      this.#requests.set(requestId, { resolve, reject });
      if (fields.targetUserId) this.#remember(requestId, message, text.length);
      this.#push({ text, requestId });
      // Messages take effect in order, so if this one's answer comes first, the other was carried out.
      this.add({ type: "keepalive", requestId: requestId + MARKER });
    });
  }

  /**
   * Settles the request that a message answers.
   * @param {Message} message
   * @returns {boolean} Whether it answers one.
   */
  settle(message) {
    // A relayed message keeps its sender's requestId, and is nobody's reply.
    if (message.fromUserId || message.type === "undelivered" || typeof message.requestId !== "string") return false;
    const isMarker = message.requestId.endsWith(MARKER);
    const requestId = isMarker ? message.requestId.slice(0, -1) : message.requestId;
    const refusal = refusalOf(message);
    // A rate limit may refuse the marker alone. The next acknowledgement then settles the request.
    if (refusal && isMarker && this.acknowledged) return true;
    const request = this.#take(requestId);
    if (refusal) request?.reject(refusal);
    else request?.resolve(message);
    return Boolean(request) || isMarker;
  }

  /**
   * The server has handled this many messages, and any refusal among them has arrived.
   * @param {number} count
   */
  acknowledge(count) {
    for (const { requestId } of this.#dropThrough(count)) {
      if (requestId) this.#take(requestId)?.resolve({ type: "keepalive_ack", requestId });
    }
  }

  /**
   * The relayed message that was sent under a `requestId`, if it is still remembered.
   * @param {string} requestId
   */
  relayed(requestId) {
    return this.#relayed.get(requestId)?.message;
  }

  /**
   * The connection is lost. What is added from now on waits.
   * @param {{ ackIsFinal: boolean }} how A stopping server acknowledges all that it has handled.
   */
  pause({ ackIsFinal }) {
    this.#write = null;
    this.#ackIsFinal = ackIsFinal;
  }

  /**
   * Goes on over a new connection to the same socket, with what the server has not handled.
   * @param {(text: string) => void} write
   * @param {number} count How many messages the server has handled. Their outcomes are still to come.
   */
  resume(write, count) {
    this.#write = write;
    this.#written = this.#handled = count;
    for (const entry of this.#entries) if ((entry.number ?? Infinity) > count) this.#transmit(entry);
  }

  /**
   * Starts over on a new socket. A request that the old one may have handled is rejected, and the others go out.
   * @param {(text: string) => void} write
   * @param {() => void} restore Adds what must go first, such as the subscriptions that waiting messages need.
   */
  restart(write, restore) {
    const entries = this.#dropAll();
    /** @param {Entry} entry */
    const isUnhandled = ({ number }) => number === undefined || (this.#ackIsFinal && number > this.#handled);
    const waiting = entries.filter(isUnhandled);
    const kept = new Set(waiting.map(({ requestId }) => requestId));
    for (const requestId of this.#requests.keys()) {
      if (!kept.has(requestId)) this.#take(requestId)?.reject(disconnected());
    }
    this.#write = write;
    const repeated = entries.filter((entry) => !isUnhandled(entry) && !entry.requestId);
    this.#written = this.#handled = 0;
    // These go first, so that an old `leave_room`, say, cannot undo the restored state.
    for (const entry of repeated) this.#push(entry);
    restore();
    for (const entry of waiting) this.#push(entry);
  }

  /** Gives up on everything that waits. */
  clear() {
    this.#write = null;
    this.#dropAll();
    for (const request of this.#requests.values()) request.reject(disconnected());
    this.#requests.clear();
  }

  /** @param {Entry} entry */
  #push(entry) {
    if (this.acknowledged) {
      this.#entries.push(entry);
      this.#length += entry.text.length;
    }
    this.#transmit(entry);
  }

  /** @param {Entry} entry */
  #transmit(entry) {
    if (!this.#write) return;
    entry.number = ++this.#written;
    this.#write(entry.text);
  }

  /** @param {number} count */
  #dropThrough(count) {
    const firstKept = this.#entries.findIndex(({ number = Infinity }) => number > count);
    const dropped = this.#entries.splice(0, firstKept < 0 ? Infinity : firstKept);
    for (const { text } of dropped) this.#length -= text.length;
    return dropped;
  }

  #dropAll() {
    this.#length = 0;
    return this.#entries.splice(0);
  }

  /** @param {string} requestId */
  #take(requestId) {
    const request = this.#requests.get(requestId);
    this.#requests.delete(requestId);
    return request;
  }

  /**
   * @param {string} requestId
   * @param {Message} message
   * @param {number} length
   */
  #remember(requestId, message, length) {
    this.#relayed.set(requestId, { message, length });
    this.#relayedLength += length;
    for (const [oldId, old] of this.#relayed) {
      if (this.#relayedLength <= MAX_REMEMBERED_LENGTH) break;
      this.#relayed.delete(oldId);
      this.#relayedLength -= old.length;
    }
  }
}

/** @param {Message} message */
function encode(message) {
  const text = JSON.stringify(message);
  // The server would close the socket over this. A UTF-16 unit is at most three bytes.
  if (text.length * 3 > MAX_MESSAGE_BYTES && byteLength(text) > MAX_MESSAGE_BYTES) {
    throw new SwitchboardError("TOO_LARGE", "a socket message may be at most 1 MiB");
  }
  return text;
}

/** @param {Message} message */
function refusalOf({ type, errorCode, error, reason, retryAfterMs }) {
  if (type !== "error" && type !== "access_denied" && type !== "plugin_error") return null;
  const code = errorCode ?? reason;
  return new SwitchboardError(code, error ?? `the server refused the message (${code})`, { retryAfterMs });
}
