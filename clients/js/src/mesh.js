import { Conversation } from "./conversation.js";
import { report } from "./errors.js";
import { Peer, REDIAL_MS } from "./peer.js";

/** @import { IncomingFile } from "./files.js" */
/** @import { Identity } from "./peer.js" */
/** @import { Line, Message } from "./types.js" */

/** A signal can arrive before the message that says its sender has joined. At most this many signals wait for that message. */
const MAX_EARLY_SIGNALS = 128;

/**
 * Someone whom the server lists in the room or channel.
 * @typedef {object} Participant
 * @property {Identity} identity
 * @property {boolean} polite Whether this side gives way when both offer at once. The other side must say the opposite.
 * @property {object} address The fields that are added to each signal, and take it to them.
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
   * Files a connection under another key, in place of any that is there. Its signals go to that participant from now on.
   * @protected
   * @param {string} oldKey
   * @param {string} newKey
   */
  rekey(oldKey, newKey) {
    this.drop(newKey);
    // The map is rebuilt so that the peer keeps its place in `peers`.
    this.#peers = new Map([...this.#peers].map(([key, peer]) => [key === oldKey ? newKey : key, peer]));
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
    const { identity, polite } = participant;
    /** @type {Peer} */
    let peer;
    const send = (/** @type {Message} */ signal) => this.#sendSignal(peer, signal);
    try {
      peer = new Peer(this.#line.webrtc, { identity, polite, media: this.media, send });
    } catch (error) {
      return void report(error);
    }
    this.#peers.set(key, peer);
    this.#follow(peer);
    this.emit("peer", peer);
    this.#changed();
    return peer;
  }

  /** @param {Peer} peer */
  #keyOf(peer) {
    for (const [key, each] of this.#peers) if (each === peer) return key;
  }

  /**
   * A signal for someone who is not listed is left out. `Peer.resume` makes up for it when they are back.
   * @param {Peer} peer
   * @param {Message} signal
   */
  #sendSignal(peer, signal) {
    const key = this.#keyOf(peer);
    const participant = key && this.#participants.get(key);
    if (participant) this.#line.socket.send({ ...signal, ...participant.address });
  }

  /** @param {Peer} peer */
  #follow(peer) {
    peer.on("change", () => this.#changed());
    peer.on("data", (data) => this.emit("data", { peer, data }));
    peer.on("file-start", (file) => this.emit("file-start", { peer, file }));
    peer.on("file", (file) => this.emit("file", { peer, file }));
    peer.on("speaking", (speaking) => this.emit("speaking", { peer, speaking }));
    peer.on("close", () => {
      const key = this.#keyOf(peer);
      if (!key) return;
      // The connection broke, yet the server still lists them.
      this.drop(key);
      setTimeout(() => this.#peers.has(key) || this.#dial(key)?.resume(), REDIAL_MS);
    });
  }

  #changed() {
    this.emit("change", /** @type {any} */ (this));
  }
}
