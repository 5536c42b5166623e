import { explain } from "../ui/explain.js";
import { randomText } from "../ui/random.js";
import { Topic } from "../ui/topic.js";

/** @import { Message, Switchboard } from "switchboard-client" */
/** @import { Store } from "../store.js" */

export const MAX_TEXT = 4_000;
export const MAX_LINES = 500;
const MAX_DRAFT = 50_000;
const MESSAGE_ID = /^[\w-]{1,64}$/;

/**
 * @typedef {object} Line
 * @property {string} id Chosen by the sender, so it is unique only together with `userId`.
 * @property {string} userId
 * @property {string} [name]
 * @property {string} text
 * @property {number} time By the server's clock.
 * @property {"missed-call" | "file" | "gap"} [kind] Something other than a message, which `text` describes.
 * @property {boolean} [cut] The message was longer than `MAX_TEXT`.
 * @property {boolean} [pending] The user's own, and not yet confirmed.
 * @property {string} [waitingFor] While it is pending in a meeting: the names of those who have yet to confirm it.
 * @property {string} [problem] The user's own: why it did not arrive, or may not have.
 */

/** @type {Record<string, string | undefined>} */
export const PROBLEMS = {
  DISCONNECTED: "May not have been sent: the connection was lost.",
  TARGET_OFFLINE: "Not sent. They are offline, and the server stores no messages.",
  NO_SHARED_SERVER: "Not sent. You can only write to people with whom you share a server.",
  UNDELIVERED: "May not have arrived: they lost their connection.",
};

/** @param {Pick<Line, "userId" | "id">} line */
export const keyOf = ({ userId, id }) => `${userId} ${id}`;

/**
 * What has been said in one place: a channel, a meeting, or between two people. Each line is stored under a key of
 * its own, so two tabs that both hear it store it once.
 */
export class Log {
  changed = new Topic();
  /** The characters of storage that the lines take. */
  size = 0;
  /** @type {Map<string, Line>} Oldest first. */
  #lines = new Map();
  /** The last line that the user saw. */
  #read = { key: "", time: 0 };
  #client;
  #store;
  #address;

  /**
   * @param {Switchboard} client
   * @param {Store} store
   * @param {Message} address The fields that take a message to this place.
   * @param {string[]} [keys] Those of `store`, if they are known already.
   */
  constructor(client, store, address, keys = store.keys()) {
    this.#client = client;
    this.#store = store;
    this.#address = address;
    /** @type {Line[]} */
    const stored = keys.map((key) => store.get(key)).filter((line) => line?.id && typeof line.text === "string");
    for (const line of stored.sort((a, b) => a.time - b.time)) {
      // The page that was sending it has gone, and the answer with it.
      this.#hold(line.pending ? { ...line, pending: undefined, problem: PROBLEMS.DISCONNECTED } : line);
    }
    this.loadReadMark();
  }

  get lines() {
    return [...this.#lines.values()];
  }

  /** @param {Pick<Line, "userId" | "id">} which */
  has(which) {
    return this.#lines.has(keyOf(which));
  }

  /** The lines from others that came after the last one that the user saw, in any tab. */
  get unread() {
    // Each tab notes a slightly different time for a line, so the time counts only if the line is not here.
    const seen = this.#lines.get(this.#read.key)?.time ?? this.#read.time;
    return this.lines.filter((line) => line.time > seen && line.userId !== this.#client.user?.id);
  }

  markRead() {
    const last = this.unread.at(-1);
    if (!last) return;
    this.#read = { key: keyOf(last), time: last.time };
    this.#store.set("read", this.#read);
    this.changed.notify();
  }

  /** Catches up with how far the user has read in another tab. */
  loadReadMark() {
    this.#read = this.#store.get("read") ?? this.#read;
    this.changed.notify();
  }

  /** @returns {string} What the user has typed and not sent. */
  get draft() {
    return this.#store.get("draft") ?? "";
  }

  set draft(text) {
    if (text && text.length <= MAX_DRAFT) this.#store.set("draft", text);
    else this.#store.delete("draft");
  }

  /**
   * Adds a message from the socket. One that was sent again is shown once.
   * @param {Message} message
   * @param {string} [name]
   */
  receive({ fromUserId: userId, fromConnectionId, messageId, text }, name) {
    if (typeof text !== "string" || !text.trim()) return;
    const hasId = typeof messageId === "string" && MESSAGE_ID.test(messageId);
    const id = hasId ? messageId : this.#unusedId(userId, `${fromConnectionId} ${text.slice(0, 16)}`);
    const known = this.#lines.get(keyOf({ userId, id }));
    if (known) this.#put({ ...known, pending: undefined, problem: undefined });
    else this.add({ id, userId, name, text: text.slice(0, MAX_TEXT), cut: text.length > MAX_TEXT || undefined });
  }

  /** @param {Omit<Line, "time">} details */
  add(details) {
    // No two lines have the same time, so that their order survives a reload.
    const time = Math.max(this.#client.serverTime(), (this.lines.at(-1)?.time ?? 0) + 1);
    const line = { ...details, time: this.#lines.get(keyOf(details))?.time ?? time };
    if (!this.#lines.has(keyOf(line)) && this.#lines.size >= MAX_LINES) this.remove(this.lines[0]);
    this.#put(line);
    return line;
  }

  /**
   * Shows the user's message at once, and sends it.
   * @param {string} text
   */
  say(text) {
    const { id: userId = "", displayName: name } = this.#client.user ?? {};
    return this.send(this.add({ id: randomText(16), userId, name, text }));
  }

  /**
   * Sends one of the user's lines. It keeps its id, so it is safe to send again one that may have arrived.
   * @param {Line} line
   * @returns {Promise<Message | null>} The message, or null if the line now shows a problem.
   */
  async send(line) {
    const message = { ...this.#address, messageId: line.id, text: line.text };
    this.amend(line, { pending: true, problem: undefined });
    try {
      await this.#client.send(message);
      this.amend(line, { pending: undefined });
      return message;
    } catch (error) {
      const problem = PROBLEMS[Object(error).code] ?? `Not sent. ${explain(error)}`;
      this.amend(line, { pending: undefined, problem });
      return null;
    }
  }

  /**
   * Marks one of the user's lines that the server took but could not hand over.
   * @param {string} messageId
   */
  markUndelivered(messageId) {
    this.amend({ userId: this.#client.user?.id ?? "", id: messageId }, { problem: PROBLEMS.UNDELIVERED });
  }

  /** @param {Line} line */
  remove(line) {
    this.size -= this.#sizeOf(keyOf(line));
    this.#lines.delete(keyOf(line));
    this.#store.delete(keyOf(line));
    this.changed.notify();
  }

  clear() {
    this.#lines.clear();
    this.size = 0;
    this.#store.clear();
    this.changed.notify();
  }

  /**
   * Other apps give their messages no id. Every tab that hears one comes to the same id for it.
   * @param {string} userId
   * @param {string} stem
   */
  #unusedId(userId, stem) {
    let n = 0;
    while (this.#lines.has(keyOf({ userId, id: `${stem} ${n}` }))) n++;
    return `${stem} ${n}`;
  }

  /**
   * @protected
   * @param {Pick<Line, "userId" | "id">} which
   * @param {Partial<Line>} changes
   */
  amend(which, changes) {
    const line = this.#lines.get(keyOf(which));
    if (line) this.#put({ ...line, ...changes });
  }

  /** @param {Line} line */
  #put(line) {
    this.#hold(line);
    // Signing out fails what is pending, and that must not store it again.
    if (this.#client.user) this.#store.set(keyOf(line), line);
    this.changed.notify();
  }

  /** @param {Line} line */
  #hold(line) {
    this.size += this.#store.sizeOf(keyOf(line), line) - this.#sizeOf(keyOf(line));
    this.#lines.set(keyOf(line), line);
  }

  /** @param {string} key */
  #sizeOf(key) {
    return this.#lines.has(key) ? this.#store.sizeOf(key, this.#lines.get(key)) : 0;
  }
}
