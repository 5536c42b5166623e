import { DirectTransport } from "./direct-transport.js";
import { Group } from "./group.js";
import { RETURN_MS } from "./participant.js";
import { RETRY_MS } from "./presence.js";
import { Roster } from "./roster.js";

/** @import { AppTypes } from "./message-types.js" */
/** @import { Presence } from "./presence.js" */
/** @import { Line, Message } from "./types.js" */

/**
 * @typedef {object} VoiceOptions
 * @property {MediaStream | null} [stream] Without one, the user only listens.
 * @property {boolean} [muted] As for a room. Unless it is given, a user who is muted in the channel that they leave
 *   stays muted.
 */

/**
 * `left`: the app left, disconnected or signed out. `removed`: the server no longer lets the user in, or has ended
 * their session. `moved`: the user joined another channel, on any device.
 * @typedef {"left" | "removed" | "moved"} VoiceEndReason
 */

/**
 * This client's place in a voice channel. It has a peer for each other user there.
 * @template {AppTypes} [App=any]
 * @extends {Group<VoiceChannel<App>, VoiceEndReason, App>}
 */
export class VoiceChannel extends Group {
  #line;
  #roster;
  #presence;
  /** Whether the server has this socket in the channel. */
  #announced = false;
  /** Whether the first join is over, and the app has had its turn to listen. */
  #started = false;
  /**
   * True while the server is being asked to move the user to another channel. A `voice_state` from this channel would
   * undo the move, so none is sent.
   */
  #moving = false;
  /**
   * The `isMuted` that the server was last sent. Undefined until the channel is entered.
   * @type {boolean | undefined}
   */
  #sentMuted;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #retryTimer;

  /**
   * Made by the library: see `Switchboard.joinVoice`.
   * @internal
   * @param {Line} line
   * @param {Presence} presence
   * @param {{ serverId: string, channelId: string, stream: MediaStream | null, muted?: boolean }} details
   */
  constructor(line, presence, { serverId, channelId, stream, muted }) {
    const roster = new Roster(line.webrtc);
    const senderOf = (/** @type {Message} */ signal) =>
      signal.serverId === serverId && signal.channelId === channelId ? signal.fromUserId : undefined;
    super(line, roster, new DirectTransport(line, roster, senderOf));
    this.#line = line;
    this.#roster = roster;
    this.#presence = presence;
    this.serverId = serverId;
    this.channelId = channelId;
    this.startMedia(stream, muted);
    presence.on("change", (event) => event.serverId === serverId && this.#update(), this.whileHere);
    line.socket.on("message", (message) => this.#receive(message), this.whileHere);
    line.socket.on("fresh", () => this.#rejoin(), this.whileHere);
    this.on("end", () => clearTimeout(this.#retryTimer));
  }

  /** Leaves the channel, which ends as `left`. Does nothing if it has ended. */
  leave() {
    if (this.ended) return;
    if (!this.#moving) this.#line.socket.tell(this.#voiceState(false));
    this.end("left");
  }

  /**
   * Enters the channel, or rejects with the server's refusal.
   * @internal
   * @param {VoiceChannel | null} previous The channel that the user is in. After a refusal it goes on. Otherwise the
   *   caller ends it with `endAfterMove`.
   */
  async enter(previous) {
    if (previous) previous.#moving = true;
    try {
      await this.#announce();
    } catch (error) {
      if (previous) {
        this.end("left");
        previous.#stay();
      } else {
        this.leave();
      }
      throw error;
    }
    // The channel may have ended while the request was on its way.
    if (this.ended) return this.#line.socket.tell(this.#voiceState(false));
    const isSameChannel = previous?.serverId === this.serverId && previous.channelId === this.channelId;
    // Those who are here already are called a moment later, when the app has had its turn to listen for `peer`.
    setTimeout(() => {
      this.#started = true;
      this.#update();
      // The others have not seen the user leave, so they need an offer to learn that the old connections are gone.
      if (isSameChannel) this.#resumePeers();
    });
  }

  /** @internal */
  endAfterMove() {
    this.end("moved");
  }

  /**
   * @internal
   * @protected
   */
  mediaChanged() {
    super.mediaChanged();
    if (this.#moving || this.#sentMuted === undefined || this.#sentMuted === this.muted) return;
    this.#sentMuted = this.muted;
    this.#line.socket.tell(this.#voiceState(true));
  }

  /** The move to another channel has failed. The server is told what was held back meanwhile. */
  #stay() {
    const { socket } = this.#line;
    this.#moving = false;
    if (this.ended) socket.tell(this.#voiceState(false));
    else this.#announceAgain(socket.connectionId);
  }

  async #announce() {
    this.#sentMuted = this.muted;
    await this.#line.socket.request(this.#voiceState(true));
    this.#announced = true;
    this.#update();
  }

  #resumePeers() {
    for (const { userId } of this.peers) this.#roster.resume(userId);
  }

  #rejoin() {
    // The request of a first join is sent on the new socket, or else rejected.
    if (!this.#announced && !this.#started) return;
    this.#announced = false;
    for (const { userId } of this.peers) this.#awaitReturn(userId);
    this.#announceAgain(this.#line.socket.connectionId);
  }

  /** @param {string | null} connectionId */
  async #announceAgain(connectionId) {
    if (this.ended || this.#moving || connectionId !== this.#line.socket.connectionId) return;
    try {
      await this.#announce();
      this.#resumePeers();
    } catch (error) {
      // Any other refusal passes, or else the subscription is refused too, which ends the channel.
      const { code } = /** @type {{ code?: string }} */ (error);
      if (code === "FORBIDDEN" || code === "INVALID_MESSAGE") this.end("removed");
      else if (code !== "DISCONNECTED") this.#announceLater(connectionId);
    }
  }

  /** @param {string | null} connectionId */
  #announceLater(connectionId) {
    clearTimeout(this.#retryTimer);
    if (!this.ended) this.#retryTimer = setTimeout(() => this.#announceAgain(connectionId), RETRY_MS);
  }

  /**
   * After a restart the server knows only who has come back so far. Someone who is merely late keeps their
   * media; someone who was removed while we were away loses it now.
   * @param {string} userId
   */
  async #awaitReturn(userId) {
    this.#roster.stopAwaiting(userId);
    this.#roster.awaitReturn(userId, RETURN_MS);
    if (await this.#line.wasRemoved(this.serverId, userId)) this.#roster.remove(userId);
  }

  /** @param {boolean} isConnected */
  #voiceState(isConnected) {
    const voiceState = { isConnected, roomId: this.channelId, isMuted: this.muted };
    const displayName = this.#line.session.user?.displayName;
    return { type: "voice_state", serverId: this.serverId, voiceState, displayName };
  }

  #occupants() {
    return this.#presence
      .users(this.serverId)
      .filter(({ voiceState }) => voiceState?.isConnected && voiceState.roomId === this.channelId);
  }

  #update() {
    const { serverId, channelId, ended } = this;
    // A socket that closes also ends its subscriptions. The channel then ends for the socket's reason.
    if (ended || this.#line.socket.state === "closed") return;
    if (!this.#presence.serverIds.includes(serverId)) return this.end("removed");
    if (!this.#announced || !this.#started) return;
    const seats = this.#occupants().map(({ userId, displayName }) => ({
      key: userId,
      identity: { userId, displayName },
      polite: (this.#line.session.user?.id ?? "") > userId,
      // Without a targetConnectionId, the server delivers a signal to the socket on which that user is in voice.
      address: { targetUserId: userId, serverId, channelId },
    }));
    const returned = seats.filter(({ key }) => this.#roster.isAwaited(key));
    this.#roster.setSeats(seats);
    for (const { key } of returned) this.#roster.resume(key);
  }

  /** @param {Message} message */
  #receive(message) {
    const { type, serverId, oderId, voiceState } = message;
    if (type === "voice_client_takeover") return this.end("moved");
    if (serverId !== this.serverId) return;
    if (type === "voice_state" && oderId === this.#line.session.user?.id) {
      // Without a sender it is the server's own word: the user may no longer be here.
      const isPutOut = this.#announced && !voiceState?.isConnected && !message.fromConnectionId;
      if (isPutOut) this.end(message.reason === "moved" ? "moved" : "removed");
    } else if (type === "member_removed" || type === "voice_state") {
      if (!this.#occupants().some(({ userId }) => userId === oderId)) this.#roster.remove(oderId);
      // A client announces itself again on a new socket. An offer that went to its old socket needs repeating.
      if (this.#roster.participantOf(oderId)?.peer.state === "connected") this.#roster.resume(oderId);
    }
  }
}
