import { Connection } from "./connection.js";
import { report } from "./errors.js";
import { SIGNALS } from "./negotiation.js";
import { Timers } from "./timers.js";

/** @import { LocalMedia } from "./conversation.js" */
/** @import { Participant } from "./participant.js" */
/** @import { Roster, Seat } from "./roster.js" */
/** @import { Line, Message } from "./types.js" */

/** A signal can arrive before the message that says its sender has joined. At most this many signals wait for that message. */
const MAX_EARLY_SIGNALS = 128;

/** The `Transport` that makes one connection straight to each participant. A connection that closes is made anew. */
export class DirectTransport {
  #line;
  #roster;
  /** @type {Map<Participant, Connection>} */
  #connections = new Map();
  /** By `peer.id`, since a participant's key changes with their socket. */
  #redialTimers = new Timers();
  /** @type {{ key: string, signal: Message }[]} */
  #early = [];
  /** @type {LocalMedia} */
  #media = { stream: null, muted: false };
  #life = new AbortController();

  /**
   * @param {Line} line
   * @param {Roster} roster
   * @param {(signal: Message) => string | undefined} senderOf The key of the seat that a signal is from, or undefined
   *   if the signal belongs to another conversation.
   */
  constructor(line, roster, senderOf) {
    this.#line = line;
    this.#roster = roster;
    const whileOpen = { signal: this.#life.signal };
    const receive = (/** @type {Message} */ message) => {
      const key = SIGNALS.has(message.type) && senderOf(message);
      if (key) this.receive(key, message);
    };
    line.socket.on("message", receive, whileOpen);
    roster.on("seats", () => this.#receiveEarlySignals(), whileOpen);
  }

  /** @param {Participant} participant */
  add(participant) {
    this.#dial(participant);
  }

  /** @param {Participant} participant */
  remove(participant) {
    this.#redialTimers.cancel(participant.peer.id);
    this.#connections.delete(participant);
  }

  /** @param {LocalMedia} media */
  setMedia(media) {
    this.#media = media;
    for (const connection of this.#connections.values()) connection.setMedia(media);
  }

  /** @param {Seat} seat */
  resume({ key }) {
    if (this.connectionOf(key)?.state === "closed") this.redial(key);
    this.connectionOf(key)?.resume();
  }

  close() {
    this.#life.abort();
    this.#early = [];
  }

  /**
   * @protected
   * @param {string} key
   */
  connectionOf(key) {
    const participant = this.#roster.participantOf(key);
    return participant && this.#connections.get(participant);
  }

  /**
   * @protected
   * @param {string} key The sender's.
   * @param {Message} signal
   */
  receive(key, signal) {
    const connection = this.connectionOf(key);
    if (!connection || !this.#roster.seatOf(key)) {
      this.#early.push({ key, signal });
      if (this.#early.length > MAX_EARLY_SIGNALS) this.#early.shift();
      return;
    }
    if (connection.isOutdatedBy(signal)) this.redial(key);
    this.connectionOf(key)?.receive(signal);
  }

  /**
   * Gives a seat's participant a new connection in place of the present one.
   * @protected
   * @param {string} key
   */
  redial(key) {
    const participant = this.#roster.participantOf(key);
    if (!participant) return;
    try {
      this.#dial(participant);
    } catch (error) {
      report(error);
      this.#redialLater(participant);
    }
  }

  /** @param {Participant} participant It must have a seat. */
  #dial(participant) {
    const { polite } = /** @type {Seat} */ (this.#roster.seatOf(participant.key));
    const send = (/** @type {Message} */ signal) => this.#send(participant, signal);
    const connection = new Connection(this.#line.webrtc, { polite, media: this.#media, send });
    const old = this.#connections.get(participant);
    this.#connections.set(participant, connection);
    this.#redialTimers.cancel(participant.peer.id);
    connection.on("close", () => {
      if (this.#connections.get(participant) === connection) this.#redialLater(participant);
    });
    participant.use(connection);
    old?.close();
  }

  /** @param {Participant} participant */
  #redialLater(participant) {
    this.#redialTimers.cancel(participant.peer.id);
    const { redialDelay } = /** @type {Connection} */ (this.#connections.get(participant));
    this.#redialTimers.start(participant.peer.id, redialDelay, () => {
      const { key } = participant;
      if (!this.#roster.seatOf(key)) return this.#redialLater(participant);
      this.redial(key);
      // The other side may not know that the old connection is gone, so even the polite side offers.
      this.connectionOf(key)?.resume();
    });
  }

  /**
   * A signal for someone who has no seat is left out. `resume` makes up for it when they are back.
   * @param {Participant} participant
   * @param {Message} signal
   */
  #send(participant, signal) {
    const seat = this.#roster.seatOf(participant.key);
    if (seat) this.#line.socket.send({ ...signal, ...seat.address });
  }

  #receiveEarlySignals() {
    for (const { key, signal } of this.#early.splice(0)) this.receive(key, signal);
  }
}
