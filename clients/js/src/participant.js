import { checkFile } from "./files.js";
import { Peer } from "./peer.js";
import { releaseStream } from "./react-native.js";
import { MAX_QUEUED_BYTES, SendQueue } from "./send-queue.js";

/** @import { EncodedData } from "./data-channel.js" */
/** @import { SwitchboardError } from "./errors.js" */
/** @import { FileOptions } from "./files.js" */
/** @import { Identity, PeerCloseReason } from "./peer.js" */
/** @import { Link } from "./transport.js" */
/** @import { WebRtc } from "./types.js" */

/** Browsers take up to 30 s to say that ICE has failed, and never say so if there was no candidate to try. */
const UNREACHABLE_MS = 15_000;
/**
 * After a server restart, how long the other side has to come back before its peer is closed.
 * A client waits at most 30 s between attempts to reconnect.
 */
export const RETURN_MS = 35_000;

/** The library's side of a `Peer`. It keeps the peer up to date with one link after another. */
export class Participant {
  /** @type {Link | undefined} */
  #link;
  /** Aborts when the present link is replaced. */
  #linkLife = new AbortController();
  #queue = new SendQueue();
  /** What `peer.screen` is while the other side shares one. */
  #screen;
  /**
   * The last link that was connected.
   * @type {Link | undefined}
   */
  #lastConnected;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #unreachableTimer;
  #failed;

  /**
   * The owner gives it a link with `use`, before an app sees the peer.
   * @param {WebRtc} webrtc
   * @param {Identity} identity
   * @param {(error: SwitchboardError) => void} failed Called with each error of a link.
   */
  constructor(webrtc, identity, failed) {
    const Stream = webrtc.MediaStream ?? globalThis.MediaStream;
    /** @type {Peer} */
    this.peer = new Peer(this, identity, Stream ? new Stream() : null);
    /** @type {MediaStream | null} */
    this.#screen = Stream ? new Stream() : null;
    this.#failed = failed;
  }

  /** The present link. It may be closed, until the next one takes its place. */
  get link() {
    return /** @type {Link} */ (this.#link);
  }

  /** Its key in a roster: the `connectionId` in a room, and the user's id in a voice channel. */
  get key() {
    return this.peer.connectionId ?? this.peer.userId;
  }

  /**
   * Makes the peer follow this link from now on. The caller closes the earlier link.
   * @param {Link} link
   */
  use(link) {
    const isFirst = !this.#link;
    this.#linkLife.abort();
    this.#linkLife = new AbortController();
    this.#link = link;
    this.#follow(link, { signal: this.#linkLife.signal });
    this.#forgetMeasurements();
    this.#update();
    if (!isFirst && this.peer.state !== "closed") this.peer.emit("connection", link.peerConnection);
  }

  /**
   * @param {EncodedData} data
   * @returns {boolean} False if the peer has closed, or too much is waiting already.
   */
  sendData(data) {
    const isFull = this.#queue.dataBytes + this.link.queuedBytes > MAX_QUEUED_BYTES;
    if (isFull || this.peer.state === "closed") return false;
    if (this.#linkWorks) {
      this.#queue.flush(this.link);
      this.link.sendData(data);
    } else {
      this.#queue.addData(data);
    }
    return true;
  }

  /**
   * @param {Blob} blob
   * @param {FileOptions} options
   */
  async sendFile(blob, options) {
    checkFile(blob);
    const sent = this.#queue.addFile(blob, options);
    if (this.peer.state === "closed") this.#queue.clear();
    else if (this.#linkWorks) this.#queue.flush(this.link);
    await sent;
  }

  /**
   * Closes the peer, and then its link.
   * @param {PeerCloseReason} reason
   */
  close(reason) {
    if (this.peer.state === "closed") return;
    this.peer.state = "closed";
    this.#linkLife.abort();
    clearTimeout(this.#unreachableTimer);
    this.#queue.clear();
    for (const stream of [this.peer.stream, this.#screen]) if (stream) releaseStream(stream);
    this.#link?.close();
    this.peer.emit("close", reason);
  }

  /** A link whose path is broken still takes data, but loses it if a new link has to take its place. */
  get #linkWorks() {
    return this.link.state === "connected" && this.link.isOpen;
  }

  /**
   * @param {Link} link
   * @param {{ signal: AbortSignal }} whileUsed
   */
  #follow(link, whileUsed) {
    const { peer } = this;
    link.on("change", () => this.#update(), whileUsed);
    link.on("close", () => this.#linkClosed(), whileUsed);
    link.on("error", this.#failed, whileUsed);
    link.on("speaking", (speaking) => this.#setSpeaking(speaking), whileUsed);
    link.on("quality", (quality) => this.#setQuality(quality), whileUsed);
    link.on("data", (data) => peer.emit("data", data), whileUsed);
    link.on("file-start", (file) => peer.emit("file-start", file), whileUsed);
    link.on("file", (file) => peer.emit("file", file), whileUsed);
  }

  #linkClosed() {
    this.#forgetMeasurements();
    this.#update();
  }

  #forgetMeasurements() {
    this.peer.quality = null;
    this.#setSpeaking(false);
  }

  /** @param {boolean} speaking */
  #setSpeaking(speaking) {
    if (speaking === this.peer.speaking) return;
    this.peer.speaking = speaking;
    this.peer.emit("speaking", speaking);
  }

  /** @param {import("./quality.js").Quality} quality */
  #setQuality(quality) {
    this.peer.quality = quality;
    this.peer.emit("quality", quality);
  }

  /** Makes the peer match the link. Events come last, so that every listener sees the whole change. */
  #update() {
    const { peer, link } = this;
    if (peer.state === "closed") return;
    const before = { screen: peer.screen, tracks: peer.stream?.getTracks() ?? [], connected: this.#lastConnected };
    if (this.#linkWorks) this.#queue.flush(link);
    this.#updateState();
    this.#updateMedia();

    const tracks = link.tracksOf("stream");
    const hasNewStream = tracks.length > 0 && !tracks.some((track) => before.tracks.includes(track));
    const hasNewConnection = this.#lastConnected !== before.connected;
    if (hasNewStream) this.#emitUnlessClosed("stream", peer.stream);
    if (peer.screen !== before.screen) this.#emitUnlessClosed("screen", peer.screen);
    this.#emitUnlessClosed("change", peer);
    if (hasNewConnection) this.#emitUnlessClosed(before.connected ? "gap" : "connect", peer);
  }

  /**
   * A listener for one event may close the peer before the next is raised.
   * @type {Peer["emit"]}
   */
  #emitUnlessClosed = (name, payload) => {
    if (this.peer.state !== "closed") this.peer.emit(name, payload);
  };

  #updateState() {
    const { peer, link } = this;
    if (link.state === "connected") {
      this.#lastConnected = link;
      clearTimeout(this.#unreachableTimer);
      this.#unreachableTimer = undefined;
      peer.state = "connected";
      peer.unreachable = false;
      return;
    }
    peer.state = this.#lastConnected ? "reconnecting" : "connecting";
    if (link.hasNoPath) peer.unreachable = true;
    this.#unreachableTimer ??= setTimeout(() => this.#markUnreachable(), UNREACHABLE_MS);
  }

  #markUnreachable() {
    if (this.peer.unreachable) return;
    this.peer.unreachable = true;
    this.peer.emit("change", this.peer);
  }

  #updateMedia() {
    const { peer, link } = this;
    const screenTracks = link.tracksOf("screen");
    setTracks(peer.stream, link.tracksOf("stream"));
    setTracks(this.#screen, screenTracks);
    // The screen's track may come before or after the other side says that it shares one.
    peer.screen = link.remoteMedia?.hasScreen && screenTracks.length ? this.#screen : null;
    if (!link.remoteMedia) return;
    peer.muted = link.remoteMedia.muted;
    peer.hasVideo = link.remoteMedia.hasVideo;
  }
}

/**
 * @param {MediaStream | null} stream
 * @param {MediaStreamTrack[]} tracks
 */
function setTracks(stream, tracks) {
  if (!stream) return;
  const before = stream.getTracks();
  for (const track of before) if (!tracks.includes(track)) stream.removeTrack(track);
  for (const track of tracks) if (!before.includes(track)) stream.addTrack(track);
}
