import { PROBLEMS } from "../chat/log.js";
import { explain } from "../ui/explain.js";
import { listNames } from "../ui/names.js";
import { RETURN_MS } from "./roster.js";

/** @import { Line } from "../chat/log.js" */
/** @import { Attendee, Roster } from "./roster.js" */

/** How many messages are resent to one person at a time. At their longest they take half of a socket message. */
export const RESEND_BATCH = 20;
const RETRY_MS = 3_000;
/** How long a message waits for the server to be back. */
const OFFLINE_MS = 120_000;
/** Past this many unconfirmed messages, the oldest is given up. */
export const MAX_UNCONFIRMED = 200;
/** Refusals after which a message is tried again. `FORBIDDEN` is what a socket gets until it is back in the room. */
const TEMPORARY = new Set(["DISCONNECTED", "FORBIDDEN", "RATE_LIMITED", "UNAVAILABLE"]);

/**
 * @typedef {object} Entry
 * @property {Line} line
 * @property {boolean} isBroadcast Whether the server has taken it.
 * @property {number} since When it was written, or once it is broadcast, when that was.
 * @property {Map<string, Attendee>} awaited Those who should get it and have not confirmed it, by key.
 * @property {Set<string>} resendTo The keys of those for whom a resend was due before the server had taken it.
 * @property {Attendee[]} missed Those who will not confirm it any more.
 * @property {string} [waitingFor] The names that its line shows.
 */

/**
 * @typedef {object} Hooks
 * @property {() => boolean} isOnline
 * @property {(message: { messageId: string, text: string, after: object }) => Promise<unknown>} broadcast
 * @property {(attendee: Attendee, messages: { messageId: string, text: string }[]) => void} resend
 * @property {(line: Line, changes: Partial<Line>) => void} amend
 */

/**
 * The user's messages that someone in the meeting has yet to confirm. Each stays pending until everyone has it, or
 * until its line says whom it may not have reached. The top of chat.js describes the exchange.
 */
export class Outbox {
  /** @type {Set<Entry>} Oldest first. */
  #entries = new Set();
  #isFlushing = false;
  #roster;
  #hooks;

  /**
   * @param {Roster} roster
   * @param {AbortSignal} signal
   * @param {Hooks} hooks
   */
  constructor(roster, signal, hooks) {
    this.#roster = roster;
    this.#hooks = hooks;
    roster.onPresent = ({ key }) => this.#resend(key);
    roster.onLeft = ({ key }) => this.#giveUpOn(key);
    const timer = setInterval(() => this.#retry(), RETRY_MS);
    signal.addEventListener("abort", () => {
      clearInterval(timer);
      this.#entries.clear();
    });
  }

  /** How many messages the server has not taken, or wait for someone who is disconnected or slow to confirm. */
  get heldUp() {
    return [...this.#entries].filter((entry) => this.#isHeldUp(entry)).length;
  }

  /** @param {Line} line */
  add(line) {
    const [oldest] = this.#entries;
    if (this.#entries.size >= MAX_UNCONFIRMED) this.#giveUp(oldest);
    const since = Date.now();
    this.#entries.add({ line, isBroadcast: false, since, awaited: new Map(), resendTo: new Set(), missed: [] });
    this.#hooks.amend(line, { pending: true, waitingFor: undefined, problem: undefined });
    this.flush();
  }

  /** Broadcasts the messages that wait. They go one at a time, so that none overtakes one that was refused. */
  async flush() {
    if (this.#isFlushing) return;
    this.#isFlushing = true;
    for (const entry of this.#entries) {
      if (entry.isBroadcast) continue;
      if (!this.#hooks.isOnline()) break;
      const canGoOn = await this.#broadcast(entry);
      if (!canGoOn) break;
    }
    this.#isFlushing = false;
  }

  /**
   * Takes a receipt.
   * @param {Attendee} attendee
   * @param {unknown[]} ids
   */
  confirm({ key }, ids) {
    const confirmed = this.#awaiting(key).filter(({ line }) => ids.includes(line.id));
    for (const entry of confirmed) {
      entry.awaited.delete(key);
      this.#finishIfSettled(entry);
    }
    if (confirmed.length >= RESEND_BATCH) this.#resend(key); // more may wait behind a full batch
  }

  /**
   * @param {Entry} entry
   * @returns {Promise<boolean>} False if it must be tried again later.
   */
  async #broadcast(entry) {
    const { id: messageId, text } = entry.line;
    entry.awaited = new Map(this.#roster.audience.map((attendee) => [attendee.key, attendee]));
    entry.missed = [];
    try {
      await this.#hooks.broadcast({ messageId, text, after: this.#predecessors(entry) });
    } catch (error) {
      if (TEMPORARY.has(Object(error).code)) return false;
      this.#finish(entry, `Not sent. ${explain(error)}`);
      return true;
    }
    entry.isBroadcast = true;
    entry.since = Date.now();
    // Another app's client has the message if it was in the room. It cannot confirm that, or be sent it again.
    for (const attendee of entry.awaited.values()) {
      if (attendee.sendsReceipts) continue;
      entry.awaited.delete(attendee.key);
      if (!this.#roster.byKey(attendee.key)) entry.missed.push(attendee);
    }
    for (const key of entry.resendTo) this.#resend(key);
    this.#finishIfSettled(entry);
    return true;
  }

  /**
   * For each person who has earlier messages to confirm, the id of the last of those.
   * @param {Entry} entry
   */
  #predecessors(entry) {
    /** @type {Record<string, string>} */
    const ids = {};
    for (const earlier of this.#entries) {
      if (earlier === entry) break;
      for (const key of earlier.awaited.keys()) ids[key] = earlier.line.id;
    }
    return ids;
  }

  /** @param {Entry} entry */
  #isHeldUp({ isBroadcast, waitingFor, awaited }) {
    if (!isBroadcast || waitingFor) return true;
    return [...awaited.keys()].some((key) => !this.#roster.byKey(key));
  }

  /** @param {string} key An attendee's. */
  #awaiting(key) {
    return [...this.#entries].filter(({ awaited }) => awaited.has(key));
  }

  /** @param {string} key */
  #resend(key) {
    const attendee = this.#roster.byKey(key);
    if (!attendee?.sendsReceipts || !this.#hooks.isOnline()) return;
    const messages = [];
    for (const { line, isBroadcast, resendTo } of this.#awaiting(key).slice(0, RESEND_BATCH)) {
      // A message is resent only once the server has taken it, so that one which the server refuses reaches nobody.
      if (isBroadcast) messages.push({ messageId: line.id, text: line.text });
      else resendTo.add(key);
    }
    if (messages.length) this.#hooks.resend(attendee, messages);
  }

  /** Gives up on messages that have waited too long, and sends the others again. */
  #retry() {
    /** @type {Set<string>} */
    const lateKeys = new Set();
    for (const entry of this.#entries) {
      const waited = Date.now() - entry.since;
      if (waited >= (entry.isBroadcast ? RETURN_MS : OFFLINE_MS)) {
        this.#giveUp(entry);
      } else if (entry.isBroadcast && waited >= RETRY_MS) {
        for (const key of entry.awaited.keys()) lateKeys.add(key);
        this.#showAwaited(entry);
      }
    }
    for (const key of lateKeys) this.#resend(key);
    this.flush();
  }

  /** @param {Entry} entry */
  #showAwaited(entry) {
    const waitingFor = listNames([...entry.awaited.values()].map(({ name }) => name));
    if (waitingFor === entry.waitingFor) return;
    entry.waitingFor = waitingFor;
    this.#hooks.amend(entry.line, { waitingFor });
  }

  /** @param {string} key */
  #giveUpOn(key) {
    for (const entry of this.#awaiting(key)) {
      entry.missed.push(/** @type {Attendee} */ (entry.awaited.get(key)));
      entry.awaited.delete(key);
      this.#finishIfSettled(entry);
    }
  }

  /** @param {Entry} entry */
  #giveUp(entry) {
    if (!entry.isBroadcast) return this.#finish(entry, PROBLEMS.DISCONNECTED);
    entry.missed.push(...entry.awaited.values());
    entry.awaited.clear();
    this.#finishIfSettled(entry);
  }

  /** @param {Entry} entry */
  #finishIfSettled(entry) {
    if (!entry.isBroadcast || entry.awaited.size > 0) return;
    const names = entry.missed.map(({ name }) => name);
    this.#finish(entry, names.length ? `May not have reached ${listNames(names)}.` : undefined);
  }

  /**
   * @param {Entry} entry
   * @param {string | undefined} problem
   */
  #finish(entry, problem) {
    const wasWaiting = this.#entries.delete(entry);
    if (wasWaiting) this.#hooks.amend(entry.line, { pending: undefined, waitingFor: undefined, problem });
  }
}
