import { Conversation } from "./conversation.js";
import { report } from "./errors.js";
import { Peer, REDIAL_MS } from "./peer.js";

/** @import { IncomingFile } from "./files.js" */
/** @import { Identity } from "./peer.js" */
/** @import { Line, Message } from "./types.js" */

/** A signal can overtake the news that its sender has joined. This many wait for that news. */
const MAX_EARLY_SIGNALS = 128;

/**
 * Someone whom the server lists in the room or channel.
 * @typedef {object} Participant
 * @property {Identity} identity
 * @property {boolean} polite Whether this side gives way when both offer at once. The other side must say the opposite.
 * @property {object} address The fields that take a signal to them.
 */

/**
 * @template Self, Reason
 * @typedef {object} MeshEvents
 * @property {Peer} peer A connection to someone here was started. When it is over, the peer raises `close`.
 * @property {Self} change A peer came, went or changed, or the user's own media changed.
 * @property {{ peer: Peer, data: any }} data
 * @property {{ peer: Peer, file: IncomingFile }} file-start
 * @property {{ peer: Peer, file: File }} file
 * @property {{ peer: Peer, speaking: boolean }} speaking
 * @property {boolean} self-speaking
 * @property {Reason} end
 */

/**
 * One connection to each of the others in a room or voice channel, and to nobody else. A subclass says who they are.
 * @template Self, Reason
 * @extends {Conversation<MeshEvents<Self, Reason>>}
 */
export class Mesh extends Conversation {
  ended = false;
  #line;
  /** @type {Map<string, Participant>} */
  #participants = new Map();
  /** @type {Map<string, Peer>} */
  #peers = new Map();
  /** @type {{ key: string, signal: Message }[]} */
  #early = [];
  #life = new AbortController();

  /** @param {Line} line */
  constructor(line) {
    super();
    this.#line = line;
    /**
     * Options for a listener that lasts as long as the user is here.
     * @protected
     */
    this.whileHere = { signal: this.#life.signal };
  }

  get peers() {
    return [...this.#peers.values()];
  }

  /**
   * Sends data straight to every peer, as `Peer.send` does. One that is still connecting gets it once connected.
   * @param {unknown} data
   */
  broadcast(data) {
    for (const peer of this.peers) peer.sendWhenConnected(data);
  }

  /** @protected */
  mediaChanged() {
    for (const peer of this.peers) peer.setMedia(this.media);
  }

  /**
   * Makes the connections match who is here.
   * @protected
   * @param {Map<string, Participant>} participants By a key of the subclass's choice.
   * @param {(key: string) => boolean} [keep] Spares the connection to someone who is not listed.
   */
  setParticipants(participants, keep) {
    this.#participants = participants;
    for (const key of this.#peers.keys()) if (!participants.has(key) && !keep?.(key)) this.drop(key);
    for (const key of participants.keys()) if (!this.#peers.has(key)) this.#dial(key);
    for (const { key, signal } of this.#early.splice(0)) this.receiveSignal(key, signal);
  }

  /**
   * @protected
   * @param {string} key The sender's.
   * @param {Message} signal
   */
  receiveSignal(key, signal) {
    if (!this.#participants.has(key)) {
      if (this.#early.push({ key, signal }) > MAX_EARLY_SIGNALS) this.#early.shift();
      return;
    }
    if (this.#peers.get(key)?.isOutdatedBy(signal)) this.drop(key);
    (this.#peers.get(key) ?? this.#dial(key))?.receive(signal);
  }

  /**
   * @protected
   * @param {string} key
   */
  peerOf(key) {
    return this.#peers.get(key);
  }

  /**
   * @protected
   * @param {string} key
   */
  drop(key) {
    const peer = this.#peers.get(key);
    if (!peer) return;
    this.#peers.delete(key);
    peer.close();
    this.#changed();
  }

  /**
   * @protected
   * @param {Reason} reason
   */
  end(reason) {
    if (this.ended) return;
    this.ended = true;
    this.#life.abort();
    this.#early = [];
    this.setParticipants(new Map());
    this.releaseMedia();
    this.emit("end", reason);
  }

  /** @param {string} key */
  #dial(key) {
    const participant = this.#participants.get(key);
    if (!participant || this.ended) return;
    const { identity, polite, address } = participant;
    const send = (/** @type {Message} */ signal) => this.#line.socket.send({ ...signal, ...address });
    let peer;
    try {
      peer = new Peer(this.#line.webrtc, { identity, polite, media: this.media, send });
    } catch (error) {
      return void report(error);
    }
    this.#peers.set(key, peer);
    this.#follow(key, peer);
    this.emit("peer", peer);
    this.#changed();
    return peer;
  }

  /**
   * @param {string} key
   * @param {Peer} peer
   */
  #follow(key, peer) {
    peer.on("change", () => this.#changed());
    peer.on("data", (data) => this.emit("data", { peer, data }));
    peer.on("file-start", (file) => this.emit("file-start", { peer, file }));
    peer.on("file", (file) => this.emit("file", { peer, file }));
    peer.on("speaking", (speaking) => this.emit("speaking", { peer, speaking }));
    peer.on("close", () => {
      if (this.#peers.get(key) !== peer) return;
      // The connection broke, yet the server still lists them.
      this.drop(key);
      setTimeout(() => this.#peers.has(key) || this.#dial(key)?.resume(), REDIAL_MS);
    });
  }

  #changed() {
    this.emit("change", /** @type {any} */ (this));
  }
}
