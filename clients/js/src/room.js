import { DirectRoomTransport } from "./direct-room-transport.js";
import { Group } from "./group.js";
import { RoomJoiner } from "./room-joiner.js";
import { RoomRoster } from "./room-roster.js";

/** @import { AppTypes, PeerData } from "./message-types.js" */
/** @import { Line, Message } from "./types.js" */

/**
 * @template {AppTypes} [App=any]
 * @typedef {object} RoomOptions
 * @property {MediaStream | null} [stream] Without one, the user watches and exchanges data.
 * @property {boolean} [muted] True disables the microphone. False undoes an earlier `setMuted(true)`, but a track that
 *   the app itself has disabled stays disabled.
 * @property {PeerData<App>} [data] Any small JSON value, which the others see as `peer.data`.
 */

/**
 * `left`: the app left, disconnected or signed out. `removed`: the server no longer lets the user in, or has ended
 * their session.
 * @typedef {"left" | "removed"} RoomEndReason
 */

/**
 * This client's place in a room. It has a peer for each other socket there, so two tabs of one user are two peers.
 * @template {AppTypes} [App=any]
 * @extends {Group<Room<App>, RoomEndReason, App>}
 */
export class Room extends Group {
  #socket;
  #roster;
  #joiner;
  /** Whether the first join is over, and the app has had its turn to listen. */
  #started = false;

  /**
   * Made by the library: see `Switchboard.joinRoom`.
   * @internal
   * @param {Line} line
   * @param {string} name
   * @param {RoomOptions} options
   */
  constructor(line, name, { stream = null, muted, data }) {
    const roster = new RoomRoster(line, name);
    super(line, roster, new DirectRoomTransport(line, roster, name));
    this.name = name;
    this.#socket = line.socket;
    this.#roster = roster;
    this.#joiner = new RoomJoiner(line.socket, { room: name, data }, () => this.end("removed"));
    this.startMedia(stream, muted);
    line.socket.on("message", (message) => this.#receive(message), this.whileHere);
    line.socket.on("fresh", () => this.#seatLost(), this.whileHere);
    this.on("end", () => this.#joiner.stop());
  }

  /** Leaves the room, which ends as `left`. Does nothing if it has ended. */
  leave() {
    if (this.ended) return;
    this.#socket.tell({ type: "leave_room", room: this.name });
    this.end("left");
  }

  /**
   * Enters the room, or rejects with the server's refusal.
   * @internal
   */
  async enter() {
    await this.#joiner.join();
    // Those who are here already are called a moment later, when the app has had its turn to listen for `peer`.
    setTimeout(() => {
      this.#started = true;
      this.#roster.start();
      if (this.#roster.ownConnectionId !== this.#socket.connectionId) this.#joiner.rejoin();
    });
  }

  #seatLost() {
    this.#roster.ownSeatLost();
    if (this.#started) this.#joiner.rejoin();
  }

  /** @param {Message} message */
  #receive(message) {
    const { type, room } = message;
    const hasJoined = this.#started || this.#roster.ownConnectionId !== null;
    if (type === "messages_skipped" && hasJoined) this.#joiner.rejoin();
    if (room !== this.name) return;
    if (type === "room_peers") this.#roster.listed(message.peers);
    else if (type === "room_peer_joined") this.#roster.joined(message.peer);
    else if (type === "room_peer_left") this.#left(message.connectionId, message.reason);
    else if (message.fromConnectionId) this.#roster.heardFrom(message.fromConnectionId);
  }

  /**
   * @param {string} connectionId
   * @param {string} [reason]
   */
  #left(connectionId, reason) {
    if (connectionId !== this.#roster.ownConnectionId) this.#roster.left(connectionId, reason);
    else if (reason === "restart") this.#seatLost();
    else this.end("removed");
  }
}
