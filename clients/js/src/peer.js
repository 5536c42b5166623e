import { encodeData } from "./data-channel.js";
import { Emitter } from "./emitter.js";
import { randomId } from "./random.js";

/** @import { SwitchboardError } from "./errors.js" */
/** @import { FileOptions, IncomingFile } from "./files.js" */
/** @import { AppTypes, PeerData, ReceivedData, SentData } from "./message-types.js" */
/** @import { Participant } from "./participant.js" */
/** @import { Quality } from "./quality.js" */

/** @typedef {"connecting" | "connected" | "reconnecting" | "closed"} PeerState */

/**
 * `hung-up`: the person has left the room or channel, or either side has hung up the call. `failed`: the call has
 * failed. `closed`: the call, room or channel has ended in any other way.
 * @typedef {"closed" | "hung-up" | "failed"} PeerCloseReason
 */

/**
 * Who is at the other end.
 * @typedef {{ userId: string, displayName?: string, connectionId?: string, data?: any }} Identity
 */

/**
 * @template {AppTypes} [App=any]
 * @typedef {object} PeerEvents
 * @property {Peer<App>} change `state`, `unreachable`, `muted`, `hasVideo`, `screen`, `connectionId` or the stream's tracks
 *   changed.
 * @property {Peer<App>} connect `send` works from now on. Raised once.
 * @property {RTCPeerConnection} connection A new connection has taken the place of one that was beyond mending.
 * @property {Peer<App>} gap A new connection is up. Data that was on its way over the old one, in either direction, may
 *   have been lost.
 * @property {MediaStream} stream The first track of a connection arrived. The stream is always `peer.stream`.
 * @property {MediaStream | null} screen The other side started or stopped sharing a screen.
 * @property {boolean} speaking
 * @property {Quality} quality Every two seconds.
 * @property {ReceivedData<App>} data The other side called `send`. Binary data arrives as an `ArrayBuffer`.
 * @property {IncomingFile} file-start The other side called `sendFile`.
 * @property {File} file A file has arrived whole.
 * @property {SwitchboardError} error `NEGOTIATION_FAILED`, with WebRTC's own error as its `cause`.
 * @property {PeerCloseReason} close
 */

/**
 * Another person in a call, room or voice channel. A peer lasts for as long as they are there, however often the
 * connection to them has to be made anew.
 * @template {AppTypes} [App=any]
 * @extends {Emitter<PeerEvents<App>>}
 */
export class Peer extends Emitter {
  /** Never changes, so it suits as the key of a tile. Only this client knows it. */
  id = randomId();
  /** @type {PeerState} */
  state = "connecting";
  /** True while attempts show that there is no network path to this person. The library keeps trying. */
  unreachable = false;
  /** Whether the other side says that it is muted. */
  muted = false;
  /** Whether the other side says that it sends video. */
  hasVideo = false;
  /**
   * The screen that the other side shares.
   * @type {MediaStream | null}
   */
  screen = null;
  speaking = false;
  /**
   * The latest measurement of the present connection.
   * @type {Quality | null}
   */
  quality = null;
  #participant;

  /**
   * Made by the library.
   * @internal
   * @param {Participant} participant
   * @param {Identity} identity
   * @param {MediaStream | null} stream
   */
  constructor(participant, identity, stream) {
    super();
    this.#participant = participant;
    /** The server vouches for this id. */
    this.userId = identity.userId;
    /** The name that the other side gives. Anyone can give any name. */
    this.displayName = identity.displayName ?? "";
    /** In a room, the other side's socket. It changes when they come back after a server restart. */
    this.connectionId = identity.connectionId;
    /**
     * In a room, what the other side gave to `joinRoom`.
     * @type {PeerData<App> | undefined}
     */
    this.data = identity.data;
    /**
     * The other side's microphone and camera. The object stays the same while its tracks come and go.
     * Null where there is no `MediaStream`, as in Node.
     */
    this.stream = /** @type {MediaStream} */ (stream);
  }

  /**
   * The present connection, for statistics, extra tracks and extra data channels. Changes to it are negotiated.
   * Make them again on the event `connection`.
   * @returns {RTCPeerConnection}
   */
  get connection() {
    return this.#participant.link.peerConnection;
  }

  /**
   * Sends data straight to the other side, where it arrives in order. While the peer is `reconnecting`, it waits.
   * @param {SentData<App>} data Any JSON value, an `ArrayBuffer` or a typed array, of up to 16 MiB.
   * @returns {boolean} False if nothing was sent: the peer has not connected yet, has closed, or 64 MiB are waiting.
   * @throws {SwitchboardError} `TOO_LARGE`, or `INVALID_REQUEST` for a `Blob`.
   */
  send(data) {
    if (this.state === "connecting" && !this.#participant.link.isOpen) return false;
    return this.sendWhenConnected(data);
  }

  /**
   * As `send`, but data that is given before `connect` waits for it.
   * @param {SentData<App>} data
   * @returns {boolean} False if nothing was sent: the peer has closed, or 64 MiB are waiting.
   * @throws {SwitchboardError} `TOO_LARGE`, or `INVALID_REQUEST` for a `Blob`.
   */
  sendWhenConnected(data) {
    return this.#participant.sendData(encodeData(data));
  }

  /**
   * Sends a file, after any that were given before it. It waits up to 60 s for a connection.
   * @param {Blob} blob Up to 2 GiB.
   * @param {FileOptions} [options]
   * @returns {Promise<void>} Resolves once the other side has all of it.
   * @throws {SwitchboardError} `CANCELLED` if either side cancels, `DISCONNECTED` if there is no connection or it is
   *   lost, `TOO_LARGE`, or `INVALID_REQUEST` for anything but a `Blob`.
   */
  sendFile(blob, options = {}) {
    return this.#participant.sendFile(blob, options);
  }

  /** Closes the present connection. That ends a call. A room or voice channel makes a new connection. */
  close() {
    this.#participant.link.close();
  }
}
