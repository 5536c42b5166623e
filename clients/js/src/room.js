import { retryDelay } from "./backoff.js";
import { Mesh } from "./mesh.js";
import { SIGNALS } from "./negotiation.js";
import { RETURN_MS } from "./peer.js";
import { isPassing } from "./presence.js";
import { Timers } from "./timers.js";

/** @import { SwitchboardError } from "./errors.js" */
/** @import { RoomPeer } from "./messages.js" */
/** @import { Peer } from "./peer.js" */
/** @import { Line, Message } from "./types.js" */

/** How long a first join retries on `UNAVAILABLE`: twice what a cluster needs to replace a room's owner. */
const UNAVAILABLE_MS = 20_000;
/** How long a socket has to reply to `resume`, before it is dialled as a newcomer. */
const REPLY_MS = 5_000;

/**
 * @typedef {object} RoomOptions
 * @property {MediaStream | null} [stream] Without one, the user watches and exchanges data.
 * @property {boolean} [muted] True disables the microphone. False undoes an earlier `setMuted(true)`, but a track that
 *   the app itself has disabled stays disabled.
 * @property {unknown} [data] Any small JSON value, which the others see as `peer.data`.
 */

/**
 * This client's place in a room: one connection to each other socket there, so two tabs of one user are two peers.
 * It ends as `removed` when the server no longer lets the user in.
 * @extends {Mesh<Room, "left" | "removed">}
 */
export class Room extends Mesh {
  #socket;
  #data;
  /**
   * The others, as the server describes them, by `connectionId`.
   * @type {Map<string, RoomPeer>}
   */
  #others = new Map();
  /**
   * The socket that the others know this client by. Null while the client is not in the room.
   * @type {string | null}
   */
  #connectionId = null;
  #started = false;
  /** Sockets that are not in the room, whose connections are kept in case their clients come back. */
  #awaited = new Timers();
  /** Sockets that were sent `resume`, and are not dialled until they reply. */
  #asked = new Timers();
  /**
   * Dead sockets that the server may still list, and that must not be dialled. Each has the peer that moved from it
   * to a new socket, or null if the socket was this client's own.
   * @type {Map<string, Peer | null>}
   */
  #replaced = new Map();
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #rejoinTimer;
  /**
   * When the present attempt to join again first got `ROOM_FULL`.
   * @type {number | null}
   */
  #fullSince = null;

  /**
   * Made by the library: see `Switchboard.joinRoom`.
   * @param {Line} line
   * @param {string} name
   * @param {RoomOptions} options
   */
  constructor(line, name, { stream = null, muted, data }) {
    super(line);
    this.name = name;
    this.#socket = line.socket;
    this.#data = data;
    this.startMedia(stream, muted);
    line.socket.on("message", (message) => this.#receive(message), this.whileHere);
    line.socket.on("fresh", () => this.#seatLost(), this.whileHere);
    line.socket.on("state", (state) => state === "closed" && this.end("left"), this.whileHere);
    this.on("end", () => {
      clearTimeout(this.#rejoinTimer);
      this.#awaited.cancelAll();
      this.#asked.cancelAll();
    });
  }

  leave() {
    if (this.ended) return;
    this.#socket.tell({ type: "leave_room", room: this.name });
    this.end("left");
  }

  /** For the library: enters the room, or rejects with the server's refusal. */
  async enter() {
    await this.#joinWhenAvailable();
    // Those who are here already are called a moment later, when the app has had its turn to listen for `peer`.
    setTimeout(() => {
      this.#started = true;
      if (this.#connectionId === this.#socket.connectionId) this.#update();
      else this.#rejoin();
    });
  }

  #join() {
    return this.#socket.request({ type: "join_room", room: this.name, data: this.#data });
  }

  async #joinWhenAvailable() {
    const deadline = Date.now() + UNAVAILABLE_MS;
    for (let failures = 0; ; failures++) {
      try {
        return await this.#join();
      } catch (error) {
        const { code, retryAfterMs } = /** @type {SwitchboardError} */ (error);
        const delay = retryDelay(failures, retryAfterMs);
        if (code !== "UNAVAILABLE" || Date.now() + delay > deadline) throw error;
        await new Promise((resolve) => setTimeout(resolve, delay));
        if (this.ended) throw error;
      }
    }
  }

  /**
   * Joins again, and retries for as long as the refusal may pass.
   * @param {number} [failures] Refusals in a row so far.
   */
  async #rejoin(failures = 0) {
    const { connectionId } = this.#socket;
    clearTimeout(this.#rejoinTimer);
    if (this.ended || !connectionId) return;
    try {
      await this.#join();
    } catch (error) {
      // A later socket joins by itself.
      if (this.ended || connectionId !== this.#socket.connectionId) return;
      if (!this.#mayRetry(error)) return this.end("removed");
      const delay = retryDelay(failures, /** @type {SwitchboardError} */ (error).retryAfterMs);
      clearTimeout(this.#rejoinTimer);
      this.#rejoinTimer = setTimeout(() => this.#rejoin(failures + 1), delay);
    }
  }

  /**
   * A room may be full only because a dead socket still has a seat, so `ROOM_FULL` is not final at first.
   * @param {unknown} error
   */
  #mayRetry(error) {
    if (/** @type {SwitchboardError} */ (error).code !== "ROOM_FULL") return isPassing(error);
    this.#fullSince ??= Date.now();
    return Date.now() - this.#fullSince < RETURN_MS;
  }

  /** The server no longer has this client in the room, as after a restart. The connections go on while it joins again. */
  #seatLost() {
    if (this.#connectionId !== this.#socket.connectionId && this.#connectionId) {
      this.#replaced.set(this.#connectionId, null);
    }
    this.#connectionId = null;
    this.#fullSince = null;
    this.#others.clear();
    this.#asked.cancelAll();
    for (const peer of this.peers) this.#await(keyOf(peer), RETURN_MS);
    this.#update();
    if (this.#started) this.#rejoin();
  }

  /** @param {Message} message */
  #receive(message) {
    const { type, room, fromConnectionId } = message;
    if (type === "messages_skipped" && (this.#started || this.#connectionId)) return void this.#rejoin();
    if (room !== this.name) return;
    if (SIGNALS.has(type)) return this.receiveSignal(fromConnectionId, message);
    if (type === "room_peers") this.#listed(message.peers);
    else if (type === "room_peer_joined") this.#joined(message.peer);
    else if (type === "room_peer_left") this.#left(message.connectionId, message.reason);
    else return;
    this.#update();
  }

  /** @param {RoomPeer[]} others Everyone else in the room. */
  #listed(others) {
    const before = this.#others;
    if (this.#connectionId !== this.#socket.connectionId) {
      // To a client that cannot resume, our new socket is a newcomer.
      for (const peer of this.peers) if (!peer.canResume) this.drop(keyOf(peer));
    }
    this.#connectionId = this.#socket.connectionId;
    this.#fullSince = null;
    this.#others = new Map();
    for (const other of others) this.#joined(other);
    for (const key of this.#replaced.keys()) if (!this.#others.has(key)) this.#replaced.delete(key);

    // After `messages_skipped`, a socket may be missing for any reason, a revoked session included.
    // Its connection is kept only if the same user has a new socket here, and only while that socket is asked.
    const newcomers = others.filter(({ connectionId }) => !before.has(connectionId));
    for (const peer of this.peers) {
      const mayHaveMoved = peer.canResume && newcomers.some(({ oderId }) => oderId === peer.userId);
      if (mayHaveMoved && !this.#others.has(keyOf(peer))) this.#await(keyOf(peer), REPLY_MS);
    }
  }

  /**
   * A socket of a user whom we are connected to may be the same client come back, or another tab.
   * The socket is asked which connections it holds, and is not dialled until it has replied.
   * @param {RoomPeer} other
   */
  #joined(other) {
    const { connectionId: key, oderId: userId } = other;
    this.#others.set(key, other);
    this.#awaited.cancel(key);
    if (this.#replaced.has(key)) return;
    const peer = this.peerOf(key);
    const candidates = peer ? [peer] : this.#peersOf(userId);
    if (!candidates.some(({ canResume }) => canResume)) return;
    this.#sendPeerIds(other, "resume");
    if (!peer) this.#asked.start(key, REPLY_MS, () => this.#update());
  }

  /**
   * @param {string} key
   * @param {string} [reason]
   */
  #left(key, reason) {
    const isRestart = reason === "restart";
    if (key === this.#connectionId) return isRestart ? this.#seatLost() : this.end("removed");
    // The client's new socket may have taken the connection over before the old one is reported.
    const peer = this.peerOf(key) ?? this.#replaced.get(key);
    this.#others.delete(key);
    this.#replaced.delete(key);
    this.#asked.cancel(key);
    if (!peer || peer.state === "closed") return;
    const newSocket = this.#others.get(keyOf(peer));
    if (isRestart && peer.canResume) {
      if (!newSocket) this.#await(keyOf(peer), RETURN_MS);
      return;
    }
    this.drop(keyOf(peer));
    // The new socket is still in the room. The list shows it that a new connection is needed.
    if (newSocket) this.#sendPeerIds(newSocket, "resume");
  }

  /**
   * Keeps the connection to a socket that is not in the room, for a limited time.
   * @param {string} key
   * @param {number} ms
   */
  #await(key, ms) {
    this.#awaited.start(key, ms, () => this.drop(key));
  }

  /**
   * @protected
   * @param {string} key The sender's `connectionId`.
   * @param {Message} signal
   */
  receiveSignal(key, signal) {
    const sender = this.#others.get(key);
    if (!sender || !this.#started || this.#replaced.has(key)) return super.receiveSignal(key, signal);
    if (Array.isArray(signal.peerIds)) return this.#receivePeerIds(sender, signal);
    // A signal that was waiting for the sender's new socket comes before its `resume`.
    const moved = this.#moveConnection(sender, [signal.peerId]);
    // Some clients never reply to `resume`. An offer shows that the sender wants a new connection.
    if (moved || (signal.type === "offer" && this.#asked.has(key))) {
      this.#asked.cancel(key);
      this.#update();
    }
    super.receiveSignal(key, signal);
  }

  /**
   * Tells a socket which connections to its user this client holds. The message is an `ice_candidate` with no
   * candidate, since guests may send only signals, and a client that does not know the message ignores it.
   * @param {RoomPeer} other
   * @param {"resume" | "resumed"} action `resume` asks for the socket's own list, and `resumed` is the reply.
   */
  #sendPeerIds(other, action) {
    const peerIds = this.#peersOf(other.oderId).map(({ id }) => id);
    this.#socket.tell({ type: "ice_candidate", ...this.#address(other), action, peerIds });
  }

  /**
   * @param {RoomPeer} sender
   * @param {Message} signal
   */
  #receivePeerIds(sender, { action, peerIds }) {
    const key = sender.connectionId;
    this.#moveConnection(sender, peerIds);
    const peer = this.peerOf(key);
    const isDiscarded = peer?.remoteId && !peerIds.includes(peer.remoteId);
    if (isDiscarded) this.drop(key);
    if (action === "resume") this.#sendPeerIds(sender, "resumed");
    this.#asked.cancel(key);
    this.#update();
    if (peer?.canResume) peer.resume();
  }

  /**
   * Moves a connection to the socket that says that it holds the other end. Anyone can name any `peerId`, so the
   * socket must also belong to the same user, which the server vouches for.
   * @param {RoomPeer} sender
   * @param {unknown[]} peerIds
   * @returns {boolean} Whether a connection was moved.
   */
  #moveConnection({ connectionId: key, oderId: userId }, peerIds) {
    if (this.peerOf(key)?.canResume) return false;
    const peer = this.#peersOf(userId).find(({ canResume, remoteId }) => canResume && peerIds.includes(remoteId));
    if (!peer) return false;
    const oldKey = keyOf(peer);
    this.#awaited.cancel(oldKey);
    if (this.#others.has(oldKey)) this.#replaced.set(oldKey, peer);
    this.rekey(oldKey, key);
    peer.connectionId = key;
    peer.emit("change", peer);
    return true;
  }

  /** @param {string} userId */
  #peersOf(userId) {
    return this.peers.filter((peer) => peer.userId === userId);
  }

  /** @param {RoomPeer} other */
  #address({ oderId, connectionId }) {
    return { targetUserId: oderId, targetConnectionId: connectionId, room: this.name };
  }

  #update() {
    if (!this.#started || this.ended) return;
    const participants = new Map();
    for (const [connectionId, other] of this.#others) {
      if (this.#replaced.has(connectionId) || this.#asked.has(connectionId)) continue;
      const { oderId: userId, displayName, data } = other;
      participants.set(connectionId, {
        identity: { userId, connectionId, displayName, data },
        polite: (this.#connectionId ?? "") > connectionId,
        address: { ...this.#address(other), canResume: true },
      });
    }
    this.setParticipants(participants, (key) => this.#awaited.has(key));
  }
}

/**
 * A room files each peer under its `connectionId`.
 * @param {Peer} peer
 */
function keyOf(peer) {
  return /** @type {string} */ (peer.connectionId);
}
