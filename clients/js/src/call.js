import { retryDelay } from "./backoff.js";
import { Connection, GIVE_UP_MS, REDIAL_MS } from "./connection.js";
import { Conversation } from "./conversation.js";
import { disconnected, report } from "./errors.js";
import { Participant, RETURN_MS } from "./participant.js";
import { randomId } from "./random.js";

/** @import { SwitchboardError } from "./errors.js" */
/** @import { FileOptions, IncomingFile } from "./files.js" */
/** @import { Peer } from "./peer.js" */
/** @import { Quality } from "./quality.js" */
/** @import { Line, Message } from "./types.js" */

/** As long as the server holds a ring for someone who is offline. */
const RING_MS = 45_000;
const PEER_EVENTS = /** @type {const} */ (["stream", "screen", "speaking", "quality", "data", "file-start", "file"]);

/**
 * @typedef {"hung-up" | "declined" | "cancelled" | "unanswered" | "answered-elsewhere" | "offline" | "removed"
 *   | "refused" | "failed"} EndReason
 */

/**
 * @typedef {object} CallEvents
 * @property {Call} change `state` changed, or either side's media.
 * @property {Call} connect Media and `send` work from now on. Raised once.
 * @property {MediaStream} stream The other side's media. Raised again if the connection had to be made anew.
 * @property {MediaStream | null} screen The other side started or stopped sharing a screen.
 * @property {boolean} speaking Whether the other side is speaking.
 * @property {boolean} self-speaking
 * @property {import("./conversation.js").DeviceLoss} device-lost
 * @property {Quality} quality
 * @property {any} data The other side called `send`.
 * @property {Call} gap Data in either direction may have been lost while the connection was made anew.
 * @property {IncomingFile} file-start
 * @property {File} file
 * @property {SwitchboardError} error `NEGOTIATION_FAILED`, with WebRTC's own error as its `cause`.
 * @property {EndReason} end
 */

/**
 * A call between two users. No connection is made, and no address revealed, until it is accepted.
 * @extends {Conversation<CallEvents>}
 */
export class Call extends Conversation {
  /** @type {"ringing" | "connecting" | "connected" | "reconnecting" | "ended"} */
  state = "ringing";
  /** @type {EndReason | null} */
  endReason = null;
  /**
   * The other person, from the moment both sides have agreed.
   * @type {Peer | null}
   */
  peer = null;
  /** Whether it rang here, and ended without this user having answered or declined it on any device. */
  missed = false;
  #line;
  /** @type {Participant | undefined} */
  #participant;
  /** @type {Connection | undefined} */
  #connection;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #redialTimer;
  /** Names this end of the call among the user's devices. Unlike a socket's id, it outlives a reconnect. */
  #endpointId = randomId();
  /** @type {string | undefined} */
  #remoteEndpointId;
  /** @type {string | undefined} */
  #remoteConnectionId;
  /** Ends a call that has rung, or been without a connection, for too long. */
  #timer = setTimeout(() => this.hangUp("unanswered"), RING_MS);
  /**
   * Runs from the moment this side has a new socket until the other side is heard from.
   * @type {ReturnType<typeof setTimeout> | undefined}
   */
  #returnTimer;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #resumeTimer;

  /**
   * Made by the library: see `Calls.start` and the `call` event.
   * @param {Line} line
   * @param {{ id: string, userId: string, incoming: boolean, displayName?: string, video?: boolean, serverId?: string }} details
   */
  constructor(line, { id, userId, incoming, displayName = "", video = false, serverId }) {
    super();
    this.#line = line;
    this.id = id;
    /** The other side, as the server vouches. */
    this.userId = userId;
    this.incoming = incoming;
    /** The name that the caller gives. Anyone can give any name. */
    this.displayName = displayName;
    /** Whether the caller rang with a camera. */
    this.video = video;
    /** If set, the call ends when either side stops being a member of this server. */
    this.serverId = serverId;
  }

  /**
   * Answers an incoming call. The stream stays yours: stop its tracks when the call ends.
   * @param {MediaStream | null} [stream]
   */
  accept(stream = null) {
    if (this.state !== "ringing" || !this.incoming) return;
    this.setStream(stream);
    this.#setState("connecting");
    this.#failAfter(RING_MS);
    this.#line.socket.request(this.#message("accept")).catch(({ code }) => {
      if (code === "TARGET_OFFLINE" && !this.peer) this.#end("offline");
    });
  }

  /**
   * Declines, cancels or ends the call, whichever fits.
   * @param {EndReason} [reason]
   */
  hangUp(reason) {
    if (this.state === "ended") return;
    const ringing = this.state === "ringing";
    if (!ringing) this.#tell("end");
    else if (!this.incoming) this.#tell("cancel");
    else if (!reason) this.#tell("decline"); // a ring that merely ran out here may go on at another device
    this.#end(reason ?? (!ringing ? "hung-up" : this.incoming ? "declined" : "cancelled"));
  }

  /**
   * Sends any JSON value, an `ArrayBuffer` or a typed array straight to the other side. It may be up to 16 MiB.
   * @param {unknown} data
   * @returns {boolean} False if the call is not connected, and nothing was sent.
   */
  send(data) {
    return this.peer?.send(data) ?? false;
  }

  /**
   * As `Peer.sendFile`, once the call has been accepted.
   * @param {Blob} blob
   * @param {FileOptions} [options]
   */
  sendFile(blob, options) {
    return this.peer?.sendFile(blob, options) ?? Promise.reject(disconnected());
  }

  /** @protected */
  mediaChanged() {
    this.#connection?.setMedia(this.media);
  }

  /**
   * For the library: rings the other side.
   * @param {MediaStream | null} stream
   */
  async ring(stream) {
    this.setStream(stream);
    const { displayName } = this.#line.session.user ?? {};
    try {
      await this.#line.socket.request({ ...this.#message("ring"), displayName, video: this.video });
    } catch (error) {
      const { code } = /** @type {{ code?: string }} */ (error);
      if (this.state !== "ringing" || this.incoming) return;
      this.#end(code === "TARGET_OFFLINE" ? "offline" : code === "DISCONNECTED" ? "failed" : "refused");
    }
  }

  /**
   * For the library: both sides rang at once, so this call becomes the answer to theirs.
   * @param {Message} ring
   */
  mergeInto(ring) {
    this.id = ring.callId;
    this.incoming = true;
    this.receive(ring);
    this.accept(this.localStream);
  }

  /** For the library: this side has a new socket, which the other side must learn. */
  resume() {
    if (this.peer) {
      // A restarted server has forgotten the call. Only a message through it shows that the other side is still signed in.
      this.#stopAwaiting();
      this.#returnTimer = setTimeout(() => this.hangUp("offline"), RETURN_MS);
      this.#sendResume();
    } else if (this.state === "connecting") {
      this.#tell("accept");
    }
  }

  /** @param {number} [failures] Refusals in a row so far. */
  async #sendResume(failures = 0) {
    try {
      await this.#line.socket.request(this.#message("resume"));
    } catch (error) {
      const { code, retryAfterMs } = /** @type {SwitchboardError} */ (error);
      // After DISCONNECTED, the next socket sends its own.
      if (code === "DISCONNECTED" || !this.#returnTimer) return;
      clearTimeout(this.#resumeTimer);
      this.#resumeTimer = setTimeout(() => this.#sendResume(failures + 1), retryDelay(failures, retryAfterMs));
    }
  }

  #stopAwaiting() {
    clearTimeout(this.#returnTimer);
    clearTimeout(this.#resumeTimer);
    this.#returnTimer = undefined;
  }

  /**
   * For the library: a message from the other user that names this call.
   * @param {Message} message
   */
  receive(message) {
    if (message.type !== "direct-call") return this.#receiveSignal(message);
    const { action = "ring", endpointId } = message;
    // The server's own word, in the other user's name: their socket has ended for good, or one has blocked the other.
    if (message.reason === "offline") return this.#end("offline");
    const awaitingAnswer = !this.incoming && this.state === "ringing";
    if (action === "ring" || awaitingAnswer) this.#remoteEndpointId ??= endpointId;
    if (endpointId !== this.#remoteEndpointId) return;
    this.#remoteConnectionId = message.fromConnectionId;
    this.#stopAwaiting();
    if (action === "accept" && !this.incoming) {
      // Goes to all of the callee's devices, so that the others stop ringing.
      this.#tell("answered", { answeredBy: endpointId });
      this.#connect();
    } else if (action === "answered" && this.incoming) {
      if (message.answeredBy !== this.#endpointId) this.#end("answered-elsewhere");
      else if (this.state !== "ringing") this.#connect();
    } else if (action === "decline" && awaitingAnswer) {
      this.#tell("answered", { answeredBy: endpointId });
      this.#end("declined");
    } else if (action === "cancel" || action === "end") {
      this.#end(action === "end" ? "hung-up" : "cancelled");
    } else if (action === "resume" || action === "resumed") {
      if (action === "resume" && this.peer) this.#tell("resumed");
      this.#connection?.resume();
    }
  }

  /** @param {Message} signal */
  #receiveSignal(signal) {
    if (signal.fromConnectionId !== this.#remoteConnectionId || !this.#connection) return;
    if (this.#connection.isOutdatedBy(signal)) this.#dial();
    this.#connection.receive(signal);
  }

  #connect() {
    if (this.peer) return;
    const identity = { userId: this.userId, displayName: this.displayName };
    this.#participant = new Participant(this.#line.webrtc, identity, (error) => this.#negotiationFailed(error));
    this.#failAfter(GIVE_UP_MS);
    this.#dial();
    if (this.state === "ended") return;
    const { peer } = this.#participant;
    for (const name of PEER_EVENTS) peer.on(name, (payload) => this.emit(name, payload));
    peer.on("gap", () => this.emit("gap", this));
    peer.on("change", () => this.#peerChanged(peer));
    this.peer = peer;
    this.#setState("connecting");
  }

  /** Makes the connection, or a new one in place of one that is beyond mending. */
  #dial() {
    const { socket, webrtc } = this.#line;
    const send = (/** @type {Message} */ signal) => {
      socket.send({ ...signal, ...this.#address(), targetConnectionId: this.#remoteConnectionId });
    };
    const old = this.#connection;
    clearTimeout(this.#redialTimer);
    try {
      this.#connection = new Connection(webrtc, { polite: this.incoming, media: this.media, send });
    } catch (error) {
      report(error);
      this.#tell("end");
      return this.#end("failed");
    }
    const connection = this.#connection;
    connection.on("close", (reason) => connection === this.#connection && this.#connectionClosed(reason));
    this.#participant?.use(connection);
    old?.close();
  }

  /** @param {Peer} peer */
  #peerChanged(peer) {
    const { state } = this;
    if (peer.state === "closed") return;
    if (peer.state === "connected") clearTimeout(this.#timer);
    else if (state === "connected") this.#failAfter(GIVE_UP_MS);
    this.#setState(peer.state);
    if (state === "connecting" && this.state === "connected") this.emit("connect", this);
  }

  /** @param {"closed" | "hung-up" | "failed"} reason */
  #connectionClosed(reason) {
    if (this.state === "ended") return;
    if (reason !== "failed") return this.hangUp("hung-up");
    this.#redialTimer = setTimeout(() => {
      this.#dial();
      this.#connection?.resume();
    }, REDIAL_MS);
  }

  /** @param {SwitchboardError} error */
  #negotiationFailed(error) {
    if (!this.hasListener("error") && !this.peer?.hasListener("error")) console.error(error);
    this.peer?.emit("error", error);
    this.emit("error", error);
    // A new connection may help when the path is broken. Otherwise it would only fail in the same way.
    if (this.state !== "reconnecting") this.hangUp("failed");
  }

  /** @param {number} ms */
  #failAfter(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.hangUp("failed"), ms);
  }

  #address() {
    return { targetUserId: this.userId, serverId: this.serverId, callId: this.id };
  }

  /** @param {string} action */
  #message(action) {
    return { type: "direct-call", ...this.#address(), action, endpointId: this.#endpointId };
  }

  /**
   * @param {string} action
   * @param {object} [fields]
   */
  #tell(action, fields) {
    // A refusal needs no handling: the other side's timers and connection tell it the same.
    this.#line.socket.tell({ ...this.#message(action), ...fields });
  }

  /** @param {Call["state"]} state */
  #setState(state) {
    this.state = state;
    this.emit("change", this);
  }

  /** @param {EndReason} reason */
  #end(reason) {
    if (this.state === "ended") return;
    clearTimeout(this.#timer);
    clearTimeout(this.#redialTimer);
    this.#stopAwaiting();
    this.endReason = reason;
    this.missed = this.incoming && this.state === "ringing" && ["cancelled", "unanswered", "offline"].includes(reason);
    this.releaseMedia();
    this.#setState("ended");
    this.#participant?.close(reason === "failed" || reason === "hung-up" ? reason : "closed");
    this.emit("end", reason);
  }
}
