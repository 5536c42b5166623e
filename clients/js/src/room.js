import { Mesh } from "./mesh.js";
import { SIGNALS } from "./negotiation.js";
import { isPassing, RETRY_MS } from "./presence.js";

/** @import { Line, Message } from "./types.js" */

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
   * @type {Map<string, Message>}
   */
  #others = new Map();
  /**
   * The socket that the others know this client by.
   * @type {string | null}
   */
  #connectionId = null;
  #started = false;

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
    line.socket.on("fresh", () => this.#started && this.#rejoin(), this.whileHere);
    line.socket.on("state", (state) => state === "closed" && this.end("left"), this.whileHere);
  }

  leave() {
    if (this.ended) return;
    this.#socket.tell({ type: "leave_room", room: this.name });
    this.end("left");
  }

  /** For the library: enters the room, or rejects with the server's refusal. */
  async enter() {
    await this.#join();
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

  /** @param {string | null} [connectionId] */
  async #rejoin(connectionId = this.#socket.connectionId) {
    // A later socket joins by itself.
    if (this.ended || !connectionId || connectionId !== this.#socket.connectionId) return;
    try {
      await this.#join();
    } catch (error) {
      if (isPassing(error)) setTimeout(() => this.#rejoin(connectionId), RETRY_MS);
      else this.end("removed");
    }
  }

  /** @param {Message} message */
  #receive(message) {
    const { type, room, connectionId, fromConnectionId } = message;
    if (type === "messages_skipped") return void this.#rejoin();
    if (room !== this.name) return;
    if (SIGNALS.has(type)) return this.receiveSignal(fromConnectionId, message);
    if (type === "room_peers") {
      // To the others a fresh socket is a newcomer, so the old connections are of no use.
      if (this.#connectionId !== this.#socket.connectionId) this.setParticipants(new Map());
      this.#connectionId = this.#socket.connectionId;
      this.#others = new Map(message.peers.map((/** @type {Message} */ peer) => [peer.connectionId, peer]));
    } else if (type === "room_peer_joined") {
      this.#others.set(message.peer.connectionId, message.peer);
    } else if (type === "room_peer_left") {
      if (connectionId === this.#connectionId) return this.end("removed");
      this.#others.delete(connectionId);
    } else {
      return;
    }
    this.#update();
  }

  #update() {
    if (!this.#started || this.ended) return;
    const participants = new Map();
    for (const [connectionId, { oderId: userId, displayName, data }] of this.#others) {
      participants.set(connectionId, {
        identity: { userId, connectionId, displayName, data },
        polite: (this.#connectionId ?? "") > connectionId,
        address: { targetUserId: userId, targetConnectionId: connectionId, room: this.name },
      });
    }
    this.setParticipants(participants);
  }
}
