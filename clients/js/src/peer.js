import { DataChannel } from "./data-channel.js";
import { Emitter } from "./emitter.js";
import { SwitchboardError } from "./errors.js";
import { FileReceiver, FileSender } from "./files.js";
import { Negotiation } from "./negotiation.js";
import { hasVideo } from "./own-stream.js";
import { watchQuality } from "./quality.js";
import { randomId } from "./random.js";
import { watchSpeaking } from "./speaking.js";
import { Tracks } from "./tracks.js";

/** @import { LocalMedia } from "./conversation.js" */
/** @import { FileOptions, IncomingFile } from "./files.js" */
/** @import { Quality } from "./quality.js" */
/** @import { Message, WebRtc } from "./types.js" */

/** How long a broken path may mend by itself before ICE is restarted, and the time between restarts. */
const MEND_MS = 2_000;
const RESTART_EVERY_MS = 6_000;
export const GIVE_UP_MS = 60_000;
/** Keeps a connection that fails at once from being remade in a tight loop. */
export const REDIAL_MS = 2_000;
/**
 * After a server restart, how long the other side has to come back before its connection is closed.
 * A client waits at most 30 s between attempts to reconnect.
 */
export const RETURN_MS = 35_000;

/**
 * Who is at the other end.
 * @typedef {{ userId: string, displayName?: string, connectionId?: string, data?: any }} Identity
 */

/**
 * @typedef {object} PeerEvents
 * @property {Peer} change `state`, `muted`, `hasVideo`, `screen`, `connectionId` or the stream's tracks changed.
 * @property {Peer} connect `send` works from now on. Raised once.
 * @property {MediaStream} stream The first track arrived. Later ones join the same stream.
 * @property {MediaStream | null} screen The other side started or stopped sharing a screen.
 * @property {boolean} speaking
 * @property {Quality} quality Every two seconds.
 * @property {any} data The other side called `send`. Binary data arrives as an `ArrayBuffer`.
 * @property {IncomingFile} file-start The other side called `sendFile`.
 * @property {File} file A file has arrived whole.
 * @property {"closed" | "hung-up" | "failed"} close
 */

/**
 * A direct connection to one other client, with their media and a data channel. Calls, rooms and voice channels make these.
 * @extends {Emitter<PeerEvents>}
 */
export class Peer extends Emitter {
  /** @type {"connecting" | "connected" | "reconnecting" | "closed"} */
  state = "connecting";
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
  /** @type {Quality | null} */
  quality = null;
  /** Tells this connection's signals from those of an earlier one between the same two. */
  id = randomId();
  /** @type {string | undefined} */
  remoteId;
  /** For the library: whether it failed for want of a network path, so that a new connection may do better. */
  lostPath = false;
  #negotiation;
  #tracks;
  #channel;
  #fileSender;
  #media;
  /** Whether the other side says that it shares a screen. Its track may come before or after that. */
  #sharesScreen = false;
  /** Whether the other side says that it keeps this connection when either side gets a new socket. */
  #remoteCanResume = false;
  /** @type {(() => void)[]} */
  #atEnd = [];
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #restartTimer;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #giveUpTimer;

  /**
   * @param {WebRtc} webrtc
   * @param {{ identity: Identity, polite: boolean, media: LocalMedia, send: (signal: Message) => void }} options
   */
  constructor(webrtc, { identity, polite, media, send }) {
    super();
    const Connection = webrtc.RTCPeerConnection ?? globalThis.RTCPeerConnection;
    if (!Connection) {
      throw new SwitchboardError("NO_WEBRTC", "there is no global RTCPeerConnection here: pass one as an option");
    }
    this.userId = identity.userId;
    /** The name that the other side gives. Anyone can give any name. */
    this.displayName = identity.displayName ?? "";
    /** In a room, the other side's socket. It changes when they come back after a server restart. */
    this.connectionId = identity.connectionId;
    /** In a room, what the other side gave to `joinRoom`. */
    this.data = identity.data;
    /**
     * For statistics, extra tracks and extra data channels. Changes to it are negotiated.
     * @type {RTCPeerConnection}
     */
    this.connection = new Connection({ bundlePolicy: "max-bundle", ...webrtc.rtcConfiguration });
    this.#tracks = new Tracks(this.connection, webrtc.MediaStream ?? globalThis.MediaStream);
    /** The other side's microphone and camera. Null where there is no `MediaStream`, as in Node. */
    this.stream = /** @type {MediaStream} */ (this.#tracks.incoming?.stream ?? null);
    this.#channel = new DataChannel(this.connection);
    this.#fileSender = new FileSender(this.#channel);
    this.#negotiation = new Negotiation(this.connection, {
      polite,
      configuration: webrtc.configuration,
      send: (signal) => {
        const screenId = signal.sdp && this.#tracks.screenId;
        send({ ...signal, peerId: this.id, targetPeerId: this.remoteId, screenId });
      },
      configured: () => this.#channel.create(),
      failed: () => this.#end("failed"),
    });
    this.#media = media;
    this.setMedia(media);
    this.#listen();
    this.#watch(RESTART_EVERY_MS);
  }

  /** For the library: whether this connection in a room can go on when either side gets a new socket. */
  get canResume() {
    return this.#remoteCanResume && (this.state === "connected" || this.state === "reconnecting");
  }

  /**
   * Sends any JSON value, an `ArrayBuffer` or a typed array straight to the other side. It may be up to 16 MiB.
   * @param {unknown} data
   * @returns {boolean} False if nothing was sent: the connection is not up yet, or 64 MiB are waiting.
   */
  send(data) {
    return this.#channel.isOpen && this.sendWhenConnected(data);
  }

  /**
   * As `send`, but data that is given before the connection is up waits for it.
   * @param {unknown} data
   */
  sendWhenConnected(data) {
    return this.state !== "closed" && this.#channel.sendData(data);
  }

  /**
   * Sends a file of up to 2 GiB, after any that were given before it. Resolves once the other side has all of it.
   * @param {Blob} blob
   * @param {FileOptions} [options]
   */
  sendFile(blob, options = {}) {
    return this.#fileSender.send(blob, options);
  }

  /** @param {LocalMedia} media */
  setMedia(media) {
    if (this.state === "closed") return;
    this.#media = media;
    this.#tracks.send(media).catch(() => this.#end("failed"));
    if (this.#channel.isOpen) this.#describeMedia();
  }

  /**
   * For the library: whether a signal shows that this connection can never be completed, and a new one is needed.
   * @param {Message} signal
   */
  isOutdatedBy({ type, peerId, targetPeerId = this.id }) {
    // The other side has started over, or is still bound to an earlier connection of ours.
    return type === "offer" && Boolean(this.remoteId) && (peerId !== this.remoteId || targetPeerId !== this.id);
  }

  /** @param {Message} signal */
  receive(signal) {
    const { type, peerId, targetPeerId = this.id, screenId } = signal;
    if (targetPeerId !== this.id) {
      // They are still talking to a connection that we have discarded. Our offer makes them start over.
      if (type === "offer" && !this.remoteId) this.#negotiation.repeatOffer();
      return;
    }
    // A stray candidate must not bind us to a connection that may be gone.
    if (type !== "ice_candidate") this.remoteId ??= peerId;
    if (peerId !== (this.remoteId ?? peerId)) return;
    if (signal.canResume === true) this.#remoteCanResume = true;
    if (typeof screenId === "string") this.#tracks.remoteScreenId = screenId;
    this.#negotiation.receive(signal);
  }

  /** Catches up after a time in which signals could not pass. */
  resume() {
    if (this.state === "reconnecting") this.#negotiation.restartIce();
    else this.#negotiation.repeatOffer();
  }

  close() {
    this.#end("closed");
  }

  #listen() {
    this.connection.ontrack = (event) => {
      const stream = this.#tracks.receive(event);
      if (stream === this.stream && stream.getTracks().length === 1) this.emit("stream", stream);
      this.#mediaChanged();
    };
    this.connection.onconnectionstatechange = () => this.#update();
    this.#channel.on("open", () => {
      this.#describeMedia();
      this.#update();
    });
    // Firefox closes the channel when ICE fails. Only on a working path does it mean that the other side has gone.
    this.#channel.on("close", () => {
      if (this.state === "closed") return;
      this.lostPath = this.state !== "connected" || this.connection.iceConnectionState === "failed";
      this.#end(this.lostPath ? "failed" : "hung-up");
    });
    this.#channel.on("message", (message) => this.#receiveMessage(message));
    const files = new FileReceiver(this.#channel);
    files.on("start", (file) => this.emit("file-start", file));
    files.on("file", (file) => this.emit("file", file));
    this.#atEnd.push(
      () => this.#channel.close(),
      () => this.#fileSender.close(),
      () => files.close(),
      watchQuality(this.connection, (quality) => {
        this.quality = quality;
        this.emit("quality", quality);
      }),
      watchSpeaking(this.#tracks, (speaking) => {
        this.speaking = speaking;
        this.emit("speaking", speaking);
      }),
    );
  }

  #describeMedia() {
    const { muted, stream, screen } = this.#media;
    this.#channel.send({ media: { muted, hasVideo: hasVideo(stream), hasScreen: Boolean(screen) } });
  }

  /** @param {Record<string, any>} message */
  #receiveMessage(message) {
    if ("data" in message) this.emit("data", message.data);
    if (!message.media) return;
    this.muted = message.media.muted === true;
    this.hasVideo = message.media.hasVideo === true;
    this.#sharesScreen = message.media.hasScreen === true;
    this.#mediaChanged();
  }

  #mediaChanged() {
    const stream = this.#tracks.incoming?.screen;
    const screen = this.#sharesScreen && stream?.getTracks().length ? stream : null;
    if (screen !== this.screen) {
      this.screen = screen;
      this.emit("screen", screen);
    }
    this.emit("change", this);
  }

  #update() {
    const { connectionState } = this.connection;
    if (this.state === "closed") return;
    if (connectionState === "connected" && this.#channel.isOpen) {
      const first = this.state === "connecting";
      this.#unwatch();
      this.#setState("connected");
      if (first) this.emit("connect", this);
    } else if (this.state === "connected") {
      this.#watch(connectionState === "failed" ? 0 : MEND_MS);
      this.#setState("reconnecting");
    }
  }

  /**
   * Restarts ICE until there is a path, or for too long.
   * @param {number} firstRestartMs
   */
  #watch(firstRestartMs) {
    const restart = () => {
      // Checks that are still running may yet succeed, and a restart would throw them away.
      if (this.state === "connecting" && this.connection.connectionState !== "failed") this.#negotiation.repeatOffer();
      else this.#negotiation.restartIce();
      this.#restartTimer = setTimeout(restart, RESTART_EVERY_MS);
    };
    this.#restartTimer = setTimeout(restart, firstRestartMs);
    this.#giveUpTimer = setTimeout(() => this.#end("failed"), GIVE_UP_MS);
  }

  #unwatch() {
    clearTimeout(this.#restartTimer);
    clearTimeout(this.#giveUpTimer);
  }

  /** @param {Peer["state"]} state */
  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.emit("change", this);
  }

  /** @param {PeerEvents["close"]} reason */
  #end(reason) {
    if (this.state === "closed") return;
    this.state = "closed";
    this.#unwatch();
    for (const stop of this.#atEnd) stop();
    this.connection.close();
    this.emit("close", reason);
  }
}
