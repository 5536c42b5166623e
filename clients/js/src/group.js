import { Conversation } from "./conversation.js";
import { encodeData } from "./data-channel.js";

/** @import { SwitchboardError } from "./errors.js" */
/** @import { IncomingFile } from "./files.js" */
/** @import { AppTypes, ReceivedData, SentData } from "./message-types.js" */
/** @import { Peer } from "./peer.js" */
/** @import { Roster } from "./roster.js" */
/** @import { Transport } from "./transport.js" */
/** @import { ConnectionState, Line } from "./types.js" */

/**
 * @template Self, Reason
 * @template {AppTypes} [App=any]
 * @typedef {object} GroupEvents
 * @property {Peer<App>} peer Someone is here. When they have gone, the peer raises `close`.
 * @property {Self} change A peer came, went or changed, or the user's own media changed.
 * @property {{ peer: Peer<App>, data: ReceivedData<App> }} data
 * @property {{ peer: Peer<App> }} gap Data to or from this peer may have been lost while its connection was made anew.
 * @property {{ peer: Peer<App>, file: IncomingFile }} file-start
 * @property {{ peer: Peer<App>, file: File }} file
 * @property {{ peer: Peer<App>, speaking: boolean }} speaking
 * @property {boolean} self-speaking
 * @property {import("./conversation.js").DeviceLoss} device-lost
 * @property {{ peer: Peer<App>, error: SwitchboardError }} error A connection could not be negotiated. It is tried again.
 * @property {Reason} end
 */

/**
 * What rooms and voice channels have in common. Each has a roster, which knows who is there, and a transport, which
 * carries their media and data.
 * @template Self, Reason
 * @template {AppTypes} [App=any]
 * @extends {Conversation<GroupEvents<Self, Reason | "left" | "removed", App>>}
 */
export class Group extends Conversation {
  /** Whether the user is no longer here. */
  ended = false;
  /**
   * Why the user is no longer here, as in the event `end`.
   * @type {Reason | "left" | "removed" | null}
   */
  endReason = null;
  #roster;
  #transport;
  #life = new AbortController();

  /**
   * @internal
   * @param {Line} line
   * @param {Roster} roster
   * @param {Transport} transport
   */
  constructor(line, roster, transport) {
    super();
    this.#roster = roster;
    this.#transport = transport;
    roster.transport = transport;
    roster.on("show", ({ peer }) => this.#announce(peer));
    roster.on("remove", () => this.#changed());
    roster.on("error", ({ peer, error }) => this.#failed(peer, error));
    const endIfClosed = (/** @type {ConnectionState} */ state) => {
      if (state === "closed") this.end(line.session.expired ? "removed" : "left");
    };
    line.socket.on("state", endIfClosed, this.whileHere);
  }

  /**
   * The others who are here, the earliest first.
   * @returns {Peer<App>[]}
   */
  get peers() {
    return this.#roster.shown.map(({ peer }) => peer);
  }

  /**
   * Sends data to every peer, as `Peer.sendWhenConnected` does.
   * @param {SentData<App>} data Any JSON value, an `ArrayBuffer` or a typed array, of up to 16 MiB.
   * @throws {SwitchboardError} `TOO_LARGE`, or `INVALID_REQUEST` for a `Blob`.
   */
  broadcast(data) {
    this.#roster.broadcast(encodeData(data));
  }

  /**
   * Options for a listener that lasts as long as the user is here.
   * @internal
   * @protected
   */
  get whileHere() {
    return { signal: this.#life.signal };
  }

  /**
   * @internal
   * @protected
   * @param {MediaStream | null} stream
   * @param {boolean} [muted]
   */
  startMedia(stream, muted) {
    try {
      super.startMedia(stream, muted);
    } catch (error) {
      this.end("left"); // so that nothing goes on listening to the socket
      throw error;
    }
    this.#transport.setMedia(this.media);
  }

  /**
   * @internal
   * @protected
   */
  mediaChanged() {
    this.#transport.setMedia(this.media);
  }

  /**
   * @internal
   * @protected
   * @param {Reason | "left" | "removed"} reason
   */
  end(reason) {
    if (this.ended) return;
    this.ended = true;
    this.endReason = reason;
    this.#life.abort();
    this.#roster.close();
    this.#transport.close();
    this.releaseMedia();
    this.emit("end", reason);
  }

  /** @param {Peer} peer */
  #announce(peer) {
    // Showing a peer may close another, and the app's listener for that may have left.
    if (this.ended) return;
    peer.on("change", () => this.#changed());
    peer.on("data", (data) => this.emit("data", { peer, data }));
    peer.on("gap", () => this.emit("gap", { peer }));
    peer.on("file-start", (file) => this.emit("file-start", { peer, file }));
    peer.on("file", (file) => this.emit("file", { peer, file }));
    peer.on("speaking", (speaking) => this.emit("speaking", { peer, speaking }));
    this.emit("peer", peer);
    this.#changed();
  }

  /**
   * @param {Peer} peer
   * @param {SwitchboardError} error
   */
  #failed(peer, error) {
    if (!peer.hasListener("error") && !this.hasListener("error")) console.error(error);
    peer.emit("error", error);
    this.emit("error", { peer, error });
  }

  #changed() {
    this.emit("change", /** @type {any} */ (this));
  }
}
