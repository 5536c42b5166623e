import { Emitter } from "./emitter.js";
import { report } from "./errors.js";
import { Participant } from "./participant.js";
import { MAX_QUEUED_BYTES, SendQueue } from "./send-queue.js";
import { Timers } from "./timers.js";

/** @import { EncodedData } from "./data-channel.js" */
/** @import { SwitchboardError } from "./errors.js" */
/** @import { Identity, Peer, PeerCloseReason } from "./peer.js" */
/** @import { Transport } from "./transport.js" */
/** @import { WebRtc } from "./types.js" */

/**
 * Someone else's place in a room or voice channel, as the server lists it.
 * @typedef {object} Seat
 * @property {string} key The socket's id in a room, and the user's id in a voice channel.
 * @property {Identity} identity
 * @property {boolean} polite Whether this side gives way when both offer at once. The other side must say the opposite.
 * @property {object} address The fields that take a socket message to this seat.
 * @property {boolean} [unidentified] It may be a participant who is back on a new socket, so it has none of its own yet.
 * @property {boolean} [hidden] Its client may be gone. It is connected to, but the app is not shown its peer yet.
 */

/**
 * @typedef {object} RosterEvents
 * @property {undefined} seats The list of seats was set.
 * @property {Participant} show The app may see this participant's peer from now on.
 * @property {undefined} remove A peer that the app could see has closed.
 * @property {{ peer: Peer, error: SwitchboardError }} error
 */

/**
 * Who is in a room or voice channel: a participant for each seat, and for each person who is expected back.
 * @extends {Emitter<RosterEvents>}
 */
export class Roster extends Emitter {
  /** @type {Transport | undefined} */
  #transport;
  #webrtc;
  /** @type {Map<string, Seat>} */
  #seats = new Map();
  /** @type {Map<string, Participant>} */
  #participants = new Map();
  /**
   * In the order in which they were shown.
   * @type {Set<Participant>}
   */
  #shown = new Set();
  /** The participants who are kept without a seat, in case they come back. */
  #awaited = new Timers();
  /**
   * An app may broadcast as soon as it has joined, which is before those who are here have participants.
   * Null once the first seats have been set.
   * @type {SendQueue | null}
   */
  #earlyBroadcasts = new SendQueue();
  #closed = false;

  /** @param {WebRtc} webrtc */
  constructor(webrtc) {
    super();
    this.#webrtc = webrtc;
  }

  /** The roster tells this transport of each participant who comes or goes. Set it before the first `setSeats`. */
  get transport() {
    return /** @type {Transport} */ (this.#transport);
  }

  set transport(transport) {
    this.#transport = transport;
  }

  get participants() {
    return [...this.#participants.values()];
  }

  /** The participants that the app can see, the earliest first. */
  get shown() {
    return [...this.#shown];
  }

  /** @param {string} key */
  seatOf(key) {
    return this.#seats.get(key);
  }

  /** @param {string} key */
  participantOf(key) {
    return this.#participants.get(key);
  }

  /** @param {string} userId */
  participantsOfUser(userId) {
    return this.participants.filter(({ peer }) => peer.userId === userId);
  }

  /**
   * Makes the participants match the seats.
   * @param {Seat[]} seats
   */
  setSeats(seats) {
    if (this.#closed) return;
    this.#seats = new Map(seats.map((seat) => [seat.key, seat]));
    for (const { key } of this.participants) {
      if (this.#seats.has(key)) this.#awaited.cancel(key);
      else if (!this.#awaited.has(key)) this.remove(key);
    }
    for (const { key } of seats) this.#fill(key);
    this.#earlyBroadcasts = null;
    this.emit("seats", undefined);
  }

  /** @param {EncodedData} data */
  broadcast(data) {
    const { participants } = this;
    for (const participant of participants) participant.sendData(data);
    const early = this.#earlyBroadcasts;
    if (early && !participants.length && early.dataBytes <= MAX_QUEUED_BYTES) early.addData(data);
  }

  /**
   * Keeps a participant for a limited time, or until their seat is listed again. An earlier deadline stays.
   * @param {string} key
   * @param {number} ms
   */
  awaitReturn(key, ms) {
    this.#awaited.start(key, ms, () => this.remove(key));
  }

  /** @param {string} key */
  isAwaited(key) {
    return this.#awaited.has(key);
  }

  /** @param {string} key */
  stopAwaiting(key) {
    this.#awaited.cancel(key);
  }

  /**
   * Asks the transport to catch up with a seat, if it is listed.
   * @param {string} key
   */
  resume(key) {
    const seat = this.#seats.get(key);
    if (seat) this.transport.resume(seat);
  }

  /**
   * Closes a participant's peer. If the seat is still there at the next `setSeats`, it gets a new participant.
   * @param {string} key
   * @param {PeerCloseReason} [reason]
   */
  remove(key, reason = "hung-up") {
    const participant = this.#participants.get(key);
    if (!participant) return;
    const wasShown = this.#shown.delete(participant);
    this.#participants.delete(key);
    this.#awaited.cancel(key);
    this.transport.remove(participant);
    participant.close(reason);
    if (wasShown) this.emit("remove", undefined);
  }

  close() {
    this.#closed = true;
    this.#earlyBroadcasts = null;
    this.#seats.clear();
    this.#awaited.cancelAll();
    for (const { key } of this.participants) this.remove(key, "closed");
  }

  /**
   * Gives a participant the seat of their new socket, in place of any participant that it has.
   * @protected
   * @param {Participant} participant
   * @param {string} connectionId
   */
  move(participant, connectionId) {
    this.#awaited.cancel(participant.key);
    this.remove(connectionId);
    this.#participants.delete(participant.key);
    participant.peer.connectionId = connectionId;
    this.#participants.set(connectionId, participant);
  }

  /**
   * Makes a participant for a seat, unless the seat is `unidentified`. Shows it to the app, unless the seat is `hidden`.
   * @param {string} key
   */
  #fill(key) {
    // A listener may have changed the seats since the caller read them.
    const seat = this.#seats.get(key);
    if (!seat || seat.unidentified) return;
    const participant = this.#participants.get(key) ?? this.#add(seat);
    if (!participant || seat.hidden || this.#shown.has(participant)) return;
    this.#shown.add(participant);
    this.emit("show", participant);
  }

  /** @param {Seat} seat */
  #add({ key, identity }) {
    /** @type {Participant} */
    const participant = new Participant(this.#webrtc, identity, (error) => {
      this.emit("error", { peer: participant.peer, error });
    });
    try {
      this.transport.add(participant);
    } catch (error) {
      report(error);
      return undefined;
    }
    this.#participants.set(key, participant);
    for (const data of this.#earlyBroadcasts?.data ?? []) participant.sendData(data);
    return participant;
  }
}
