/** @import { Message, Switchboard } from "switchboard-client" */

/** After a restart of the server, how long the others have to come back. A client retries at least every 30 s. */
export const RETURN_MS = 40_000;
const CHAT_ID = /^\w{1,32}$/;

/**
 * Someone else in the meeting.
 * @typedef {object} Attendee
 * @property {string} key Names their tab. It stays the same when they get a new socket.
 * @property {string} userId
 * @property {string} connectionId
 * @property {string} name
 * @property {boolean} sendsReceipts False for a client other than this page.
 */

/**
 * Who is in a meeting, as the server tells it. The chat cannot go by `room.peers`, because it needs to know why someone
 * has gone, and must work for people who have no direct connection. Make the roster before joining the room.
 */
export class Roster {
  /** @type {(attendee: Attendee) => void} Called when someone is new, or may have missed something. */
  onPresent = () => {};
  /** @type {(attendee: Attendee) => void} Called when someone has left for good. */
  onLeft = () => {};
  /** @type {Map<string, Attendee>} By `connectionId`, the newest last. */
  #present = new Map();
  /** @type {Map<string, { attendee: Attendee, until: number }>} Those who are expected back, by key. */
  #away = new Map();

  /**
   * @param {Switchboard} client Signed in.
   * @param {string} roomName
   * @param {string} chatId This tab's, which it gives to `joinRoom` in `data`.
   * @param {AbortSignal} signal
   */
  constructor(client, roomName, chatId, signal) {
    this.ownKey = `${client.user?.id} ${chatId}`;
    /** @param {Message} message */
    const receive = (message) => {
      if (message.room !== roomName) return;
      if (message.type === "room_peers") this.#listed(message.peers);
      if (message.type === "room_peer_joined") this.#joined(message.peer);
      if (message.type === "room_peer_left") this.#left(message.connectionId, message.reason);
    };
    client.on("message", receive, { signal });
  }

  /** Those who should get a message that is sent now: everyone here, and those who are not yet back from a restart. */
  get audience() {
    this.#forgetOverdue();
    const away = [...this.#away.values()].map(({ attendee }) => attendee);
    return [...away, ...this.#present.values()];
  }

  /** @param {string} connectionId */
  bySocket(connectionId) {
    return this.#present.get(connectionId);
  }

  /**
   * An attendee with their newest socket, if they are here.
   * @param {string} key
   */
  byKey(key) {
    return [...this.#present.values()].findLast((attendee) => attendee.key === key);
  }

  /** @param {Record<string, any>[]} peers Everyone who is in the room. */
  #listed(peers) {
    for (const attendee of this.#present.values()) this.#expectBack(attendee);
    this.#present.clear();
    for (const peer of peers) this.#joined(peer);
  }

  /** @param {Record<string, any>} peer */
  #joined({ oderId: userId, connectionId, displayName, data }) {
    const sendsReceipts = typeof data?.chatId === "string" && CHAT_ID.test(data.chatId);
    // Anyone can copy a chatId, so the key also holds the user's id, which the server vouches for.
    const key = sendsReceipts ? `${userId} ${data.chatId}` : userId;
    if (key === this.ownKey) return; // this tab's earlier socket, which the server has yet to find dead
    const attendee = { key, userId, connectionId, name: displayName || "Guest", sendsReceipts };
    this.#away.delete(key);
    this.#present.set(connectionId, attendee);
    this.onPresent(attendee);
  }

  /**
   * @param {string} connectionId
   * @param {string} reason
   */
  #left(connectionId, reason) {
    const attendee = this.#present.get(connectionId);
    this.#present.delete(connectionId);
    if (!attendee || this.byKey(attendee.key)) return;
    if (reason === "restart") this.#expectBack(attendee);
    // Someone whose connection was lost may come back for what was sent before, but is not sent anything new.
    else if (reason !== "lost") this.onLeft(attendee);
  }

  /** @param {Attendee} attendee */
  #expectBack(attendee) {
    this.#forgetOverdue();
    this.#away.set(attendee.key, { attendee, until: Date.now() + RETURN_MS });
  }

  #forgetOverdue() {
    for (const [key, { until }] of this.#away) {
      if (until <= Date.now()) this.#away.delete(key);
    }
  }
}
