import { Connection } from "./connection.js";
import { Participant } from "./participant.js";

/** @import { LocalMedia } from "./conversation.js" */
/** @import { SwitchboardError } from "./errors.js" */
/** @import { Identity, PeerCloseReason } from "./peer.js" */
/** @import { Message, WebRtc } from "./types.js" */

/**
 * @typedef {object} CallConnectionOptions
 * @property {Identity} identity
 * @property {boolean} polite
 * @property {LocalMedia} media
 * @property {(signal: Message) => void} send
 * @property {(by: "this-side" | "other-side") => void} closed The connection was closed on purpose. It is called before
 *   the peer changes.
 * @property {(error: SwitchboardError) => void} negotiationFailed
 * @property {(error: unknown) => void} dialFailed A new connection could not be made.
 */

/** The connection of an accepted call. When it is beyond mending, a new one takes its place. */
export class CallConnection {
  #webrtc;
  #options;
  #media;
  #participant;
  #connection;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #redialTimer;

  /**
   * Throws if the first connection cannot be made.
   * @param {WebRtc} webrtc
   * @param {CallConnectionOptions} options
   */
  constructor(webrtc, options) {
    this.#webrtc = webrtc;
    this.#options = options;
    this.#media = options.media;
    this.#participant = new Participant(webrtc, options.identity, options.negotiationFailed);
    this.#connection = this.#dial();
    this.#participant.use(this.#connection);
  }

  get peer() {
    return this.#participant.peer;
  }

  /** @param {LocalMedia} media */
  setMedia(media) {
    this.#media = media;
    this.#connection.setMedia(media);
  }

  /** @param {Message} signal */
  receive(signal) {
    if (this.#connection.isOutdatedBy(signal)) this.#redial();
    this.#connection.receive(signal);
  }

  /** Catches up after a time in which signals could not pass. */
  resume() {
    this.#connection.resume();
  }

  /** @param {PeerCloseReason} reason */
  close(reason) {
    clearTimeout(this.#redialTimer);
    this.#participant.close(reason);
  }

  #dial() {
    const { polite, send } = this.#options;
    const connection = new Connection(this.#webrtc, { polite, media: this.#media, send });
    connection.on("close", (reason) => {
      if (connection !== this.#connection || this.peer.state === "closed") return;
      if (reason === "failed") this.#redialLater();
      else this.#options.closed(reason === "closed" ? "this-side" : "other-side");
    });
    return connection;
  }

  #redialLater() {
    this.#redialTimer = setTimeout(() => {
      this.#redial();
      // The other side may not know that the old connection is gone, so even the polite side offers.
      this.resume();
    }, this.#connection.redialDelay);
  }

  #redial() {
    const old = this.#connection;
    clearTimeout(this.#redialTimer);
    try {
      this.#connection = this.#dial();
    } catch (error) {
      return this.#options.dialFailed(error);
    }
    this.#participant.use(this.#connection);
    old.close();
  }
}
