import { Emitter } from "./emitter.js";
import { SwitchboardError } from "./errors.js";

/** @import { Session } from "./session.js" */
/** @import { Socket } from "./socket.js" */
/** @import { Message, OnlineUser, Status } from "./types.js" */

/** Refusals that say nothing about membership, after which a subscription is tried again. */
const PASSING = new Set(["DISCONNECTED", "RATE_LIMITED", "UNAVAILABLE"]);
export const RETRY_MS = 5_000;
const STATUS_REQUEST = "status";
const STATUSES = new Set(["online", "away", "busy", "offline"]);

/** @param {unknown} error */
export function isPassing(error) {
  return error instanceof SwitchboardError && PASSING.has(error.code);
}

/**
 * @typedef {object} Subscription
 * @property {"full" | "summary"} presence
 * @property {boolean} existingOnly Set once the user is a member, so that a rejoin cannot undo their leaving elsewhere.
 * @property {Map<string, OnlineUser>} users
 * @property {number} [onlineCount] The server's count, in summary mode.
 * @property {boolean} [refreshing] Whether `server_users` has been asked for.
 */

/**
 * The servers that this client follows, and who else is online in each. Both outlive a reconnect.
 * @extends {Emitter<{ change: { serverId: string } }>}
 */
export class Presence extends Emitter {
  #socket;
  #session;
  /** @type {Map<string, Subscription>} */
  #servers = new Map();
  /** @type {Status} */
  #status = "online";
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #statusTimer;

  /**
   * @internal
   * @param {Socket} socket
   * @param {Session} session
   */
  constructor(socket, session) {
    super();
    this.#socket = socket;
    this.#session = session;
    socket.on("message", (message) => this.#apply(message));
    socket.on("fresh", () => this.#rejoin());
    socket.on("state", (state) => {
      if (state === "closed") for (const serverId of this.serverIds) this.#forget(serverId);
    });
  }

  /** The servers that this client is subscribed to. */
  get serverIds() {
    return [...this.#servers.keys()];
  }

  /** What `setStatus` was last given. */
  get status() {
    return this.#status;
  }

  /**
   * The others who are online in a server; in summary mode, only those in voice. While the socket is down, those who
   * last were.
   * @param {string} serverId
   * @returns {OnlineUser[]}
   */
  users(serverId) {
    return [...(this.#servers.get(serverId)?.users.values() ?? [])];
  }

  /**
   * How many are online in a server, this user included. 0 without a subscription.
   * @param {string} serverId
   */
  onlineCount(serverId) {
    const subscription = this.#servers.get(serverId);
    return subscription ? (subscription.onlineCount ?? subscription.users.size + 1) : 0;
  }

  /**
   * Follows a server, now and after each reconnect. Subscribing again changes the mode.
   * @param {string} serverId
   * @param {{ presence?: "full" | "summary", existingOnly?: boolean }} [options] `summary` gives a count in place of
   *   the list of who is online. Anyone who could join freely becomes a member, unless `existingOnly` is set.
   * @returns {Promise<OnlineUser[]>} As `users`. Empty if the socket is down, until `change` says more.
   * @throws {SwitchboardError} The `reason` of the server's `access_denied`, such as `BANNED`, `DISCONNECTED` before
   *   `connect`, or `INVALID_REQUEST` for an unknown mode.
   */
  async subscribe(serverId, { presence = "full", existingOnly = false } = {}) {
    if (this.#socket.state === "closed") throw new SwitchboardError("DISCONNECTED", "connect before subscribing");
    if (presence !== "full" && presence !== "summary") {
      throw new SwitchboardError("INVALID_REQUEST", 'presence is "full" or "summary"');
    }
    this.#servers.set(serverId, { users: new Map(), ...this.#servers.get(serverId), presence, existingOnly });
    if (this.#socket.state === "open") await this.#join(serverId);
    else this.#joinQuietly(serverId);
    return this.users(serverId);
  }

  /**
   * Stops following a server. The membership stays.
   * @param {string} serverId
   */
  unsubscribe(serverId) {
    if (!this.#servers.has(serverId)) return;
    this.#forget(serverId);
    this.#socket.send({ type: "leave_server", serverId });
  }

  /**
   * Sets what the others see as this user's status, now and after each reconnect.
   * @param {Status} status
   */
  setStatus(status) {
    if (!STATUSES.has(status)) throw new SwitchboardError("INVALID_REQUEST", "status is online, away, busy or offline");
    this.#status = status;
    clearTimeout(this.#statusTimer);
    this.#socket.send({ type: "status_update", status, requestId: STATUS_REQUEST });
  }

  /** @param {string} serverId */
  async #join(serverId) {
    const { connectionId } = this.#socket;
    const { presence, existingOnly } = this.#servers.get(serverId) ?? {};
    try {
      await this.#socket.request({ type: "join_server", serverId, presence, existingOnly });
    } catch (error) {
      const { code } = /** @type {SwitchboardError} */ (error);
      if (!isPassing(error)) {
        this.#forget(serverId);
        throw error;
      }
      if (code === "DISCONNECTED") return;
      setTimeout(() => {
        if (this.#socket.connectionId === connectionId && this.#servers.has(serverId)) this.#joinQuietly(serverId);
      }, RETRY_MS);
    }
  }

  /** @param {string} serverId */
  #joinQuietly(serverId) {
    this.#join(serverId).catch(() => {}); // the app hears of it as `access_denied`
  }

  #rejoin() {
    if (this.#status !== "online") this.setStatus(this.#status);
    for (const serverId of this.serverIds) this.#joinQuietly(serverId);
  }

  /** @param {string} serverId */
  #forget(serverId) {
    if (this.#servers.delete(serverId)) this.emit("change", { serverId });
  }

  /** @param {Message} message */
  #apply(message) {
    const { type, serverId, oderId } = message;
    const isMe = oderId === this.#session.user?.id;
    if (type === "messages_skipped") {
      for (const serverId of this.serverIds) this.#socket.send({ type: "view_server", serverId });
    } else if (type === "error" && message.requestId === STATUS_REQUEST && message.errorCode === "RATE_LIMITED") {
      clearTimeout(this.#statusTimer);
      this.#statusTimer = setTimeout(() => this.setStatus(this.#status), message.retryAfterMs ?? RETRY_MS);
    } else if (type === "status_update") {
      for (const serverId of this.serverIds) this.#update(serverId, oderId, { status: message.status });
    } else if (type === "voice_state") {
      if (!isMe) this.#applyVoice(message);
    } else if (type === "server_deleted" || (type === "member_removed" && isMe)) {
      this.#forget(serverId);
    } else if (!isMe) {
      this.#applyRoster(message);
    }
  }

  /** @param {Message} message */
  #applyRoster(message) {
    const { type, serverId, oderId } = message;
    const subscription = this.#servers.get(serverId);
    if (!subscription) return;
    const { users } = subscription;
    if (type === "server_users") {
      users.clear();
      for (const user of message.users) users.set(user.oderId, onlineUser(user));
      subscription.onlineCount = message.summary ? message.onlineCount : undefined;
      subscription.existingOnly = true;
      subscription.refreshing = false;
    } else if (type === "presence_count") {
      subscription.onlineCount = message.onlineCount;
    } else if (type === "user_joined" || type === "user_updated") {
      users.set(oderId, { ...users.get(oderId), ...onlineUser(message) });
    } else if (type === "user_left" || type === "member_removed") {
      users.delete(oderId);
    } else {
      return;
    }
    this.emit("change", { serverId });
  }

  /**
   * In summary mode no `user_joined` or `user_left` comes, so entering and leaving voice stand in for them.
   * @param {Message} message
   */
  #applyVoice({ serverId, oderId, voiceState, displayName }) {
    const subscription = this.#servers.get(serverId);
    if (subscription?.onlineCount === undefined) return this.#update(serverId, oderId, { voiceState });
    const { users } = subscription;
    if (!voiceState?.isConnected) {
      if (users.delete(oderId)) this.emit("change", { serverId });
      return;
    }
    if (!users.has(oderId)) {
      // This library sends its user's name along, so that a whole crowd need not ask the server for it.
      const name = typeof displayName === "string" ? displayName.slice(0, 128) : "";
      users.set(oderId, { userId: oderId, displayName: name, status: "online" });
      if (!name) subscription.refreshing ||= this.#socket.send({ type: "view_server", serverId });
    }
    this.#update(serverId, oderId, { voiceState });
  }

  /**
   * @param {string} serverId
   * @param {string} userId
   * @param {Partial<OnlineUser>} changes
   */
  #update(serverId, userId, changes) {
    const users = this.#servers.get(serverId)?.users;
    const user = users?.get(userId);
    if (!users || !user) return;
    users.set(userId, { ...user, ...changes });
    this.emit("change", { serverId });
  }
}

/**
 * @param {Message} entry
 * @returns {OnlineUser}
 */
function onlineUser({ type: _type, serverId: _serverId, oderId, displayName, status, ...rest }) {
  return { ...rest, userId: oderId, displayName, status };
}
