import { AbandonedSeats } from "./abandoned-seats.js";
import { RETURN_MS } from "./participant.js";
import { Roster } from "./roster.js";
import { Timers } from "./timers.js";

/** @import { RoomPeer } from "./messages.js" */
/** @import { Participant } from "./participant.js" */
/** @import { Seat } from "./roster.js" */
/** @import { Line } from "./types.js" */

/** How long a socket has to say who it is, before it counts as a newcomer. */
const REPLY_MS = 5_000;

/**
 * Who is in a room, from what the server says of its sockets. A participant outlasts a socket that a restart of the
 * server has ended, if the transport finds the same client on a new one.
 */
export class RoomRoster extends Roster {
  /**
   * The socket that the others know this client by. Null while the client is not in the room.
   * @type {string | null}
   */
  ownConnectionId = null;
  #socket;
  #room;
  #started = false;
  /**
   * The others, as the server describes them, by `connectionId`.
   * @type {Map<string, RoomPeer>}
   */
  #others = new Map();
  /** The sockets that the transport has yet to identify. */
  #unidentified = new Timers();
  /**
   * Dead sockets that the server may still list, and that must not be dialled. Each has the participant that moved
   * from it to a new socket, or null if the socket was this client's own.
   * @type {Map<string, Participant | null>}
   */
  #replaced = new Map();
  #abandoned;

  /**
   * @param {Line} line
   * @param {string} room
   */
  constructor(line, room) {
    super(line.webrtc);
    this.#socket = line.socket;
    this.#room = room;
    this.#abandoned = new AbandonedSeats(line, this, () => this.#update());
    this.on("show", (participant) => participant.peer.on("change", () => this.#removeIfGone(participant)));
  }

  /** Until this is called, sockets are noted and get no participants. */
  start() {
    this.#started = true;
    this.#update();
  }

  /** @param {RoomPeer[]} others Everyone else in the room. */
  listed(others) {
    const newcomers = others.filter(({ connectionId }) => !this.#others.has(connectionId));
    this.ownConnectionId = this.#socket.connectionId;
    this.#others = new Map(others.map((other) => [other.connectionId, other]));
    for (const key of this.#replaced.keys()) if (!this.#others.has(key)) this.#replaced.delete(key);

    for (const participant of this.participants) {
      if (this.#others.has(participant.key)) continue;
      // After `messages_skipped`, a socket may be missing for any reason, a revoked session included. Its participant
      // is kept only if the same user has a new socket here, and only while that socket is asked who it is.
      const mayHaveMoved = newcomers.some(({ oderId }) => oderId === participant.peer.userId);
      if (mayHaveMoved) this.awaitReturn(participant.key, REPLY_MS);
      this.#removeIfGone(participant);
    }
    this.#abandoned.listed(others);
    this.#admit(others);
  }

  /** @param {RoomPeer} other */
  joined(other) {
    this.#others.set(other.connectionId, other);
    this.#admit([other]);
  }

  /**
   * @param {string} connectionId
   * @param {string} [reason]
   */
  left(connectionId, reason) {
    // The client's new socket may have taken the participant over before the old one is reported.
    const participant = this.participantOf(connectionId) ?? this.#replaced.get(connectionId);
    this.#others.delete(connectionId);
    this.#replaced.delete(connectionId);
    this.#unidentified.cancel(connectionId);
    this.#abandoned.forget(connectionId);
    if (participant && participant.peer.state !== "closed") this.#socketEnded(participant, reason);
    this.#update();
  }

  /** @param {string} connectionId A socket that has sent something in this room. */
  heardFrom(connectionId) {
    this.#abandoned.heardFrom(connectionId);
  }

  /** The server no longer has this client in the room, as after a restart. The peers go on while it joins again. */
  ownSeatLost() {
    const { ownConnectionId } = this;
    if (ownConnectionId && ownConnectionId !== this.#socket.connectionId) this.#replaced.set(ownConnectionId, null);
    this.ownConnectionId = null;
    this.#others.clear();
    this.#unidentified.cancelAll();
    for (const { key } of this.participants) this.awaitReturn(key, RETURN_MS);
    this.#update();
  }

  /**
   * For the transport, once it knows who is on a socket.
   * @param {string} connectionId
   * @param {Participant | undefined} returned The participant who has moved to it, if any.
   */
  identify(connectionId, returned) {
    this.#unidentified.cancel(connectionId);
    if (returned) {
      if (this.#others.has(returned.key)) this.#replaced.set(returned.key, returned);
      this.move(returned, connectionId);
    }
    this.#update();
    returned?.peer.emit("change", returned.peer);
  }

  close() {
    this.#unidentified.cancelAll();
    this.#abandoned.close();
    super.close();
  }

  /**
   * A new socket of a participant's user may be the same client come back, or another tab. It gets no participant
   * until the transport has found out which.
   * @param {RoomPeer[]} others Sockets that the server has just listed.
   */
  #admit(others) {
    const toResume = [];
    for (const { connectionId: key, oderId: userId } of others) {
      if (this.#replaced.has(key)) continue;
      if (this.participantOf(key)) {
        toResume.push(key);
      } else if (this.participantsOfUser(userId).some(({ link }) => link.canResume)) {
        this.#unidentified.start(key, REPLY_MS, () => this.#update());
        toResume.push(key);
      }
    }
    this.#update();
    for (const key of toResume) this.resume(key);
  }

  /**
   * @param {Participant} participant
   * @param {string} [reason] Why the server says that a socket of theirs has left.
   */
  #socketEnded(participant, reason) {
    const { key } = participant;
    const hasNewSocket = this.#others.has(key);
    if (reason === "restart" && hasNewSocket) return;
    if (reason === "restart" && participant.link.canResume) return this.awaitReturn(key, RETURN_MS);
    this.remove(key);
    // The new socket stays in the room, and must learn that its connection is gone.
    if (hasNewSocket) this.resume(key);
  }

  /**
   * Removes a participant who has no seat and no working link. Only that link could identify them on a new socket.
   * @param {Participant} participant
   */
  #removeIfGone({ key, link }) {
    const hasNoSeat = this.ownConnectionId !== null && !this.#others.has(key);
    if (hasNoSeat && !link.canResume) this.remove(key);
  }

  #update() {
    if (!this.#started) return;
    const live = [...this.#others.values()].filter(({ connectionId }) => !this.#replaced.has(connectionId));
    this.setSeats(live.map((other) => this.#seatFor(other)));
  }

  /**
   * @param {RoomPeer} other
   * @returns {Seat}
   */
  #seatFor({ oderId: userId, connectionId, displayName, data }) {
    return {
      key: connectionId,
      identity: { userId, connectionId, displayName, data },
      polite: (this.ownConnectionId ?? "") > connectionId,
      address: { targetUserId: userId, targetConnectionId: connectionId, room: this.#room, canResume: true },
      unidentified: this.#unidentified.has(connectionId),
      hidden: this.#abandoned.has(connectionId),
    };
  }
}
