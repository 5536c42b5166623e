import { Mesh } from "./mesh.js";
import { SIGNALS } from "./negotiation.js";
import { RETURN_MS } from "./peer.js";
import { RETRY_MS } from "./presence.js";
import { Timers } from "./timers.js";

/** @import { Presence } from "./presence.js" */
/** @import { Line, Message } from "./types.js" */

/** @typedef {"left" | "removed" | "moved"} VoiceEndReason `moved`: the user joined another channel, on any device. */

/**
 * This client's place in a voice channel: one connection to each other user there.
 * @extends {Mesh<VoiceChannel, VoiceEndReason>}
 */
export class VoiceChannel extends Mesh {
  #line;
  #presence;
  /** Whether the server has this socket in the channel. */
  #announced = false;
  /**
   * The `isMuted` that the server was last sent. Undefined until the channel is entered.
   * @type {boolean | undefined}
   */
  #sentMuted;
  /** Peers from before our fresh socket whom the server has not seen again, by user id. */
  #awaited = new Timers();

  /**
   * Made by the library: see `Switchboard.joinVoice`.
   * @param {Line} line
   * @param {Presence} presence
   * @param {{ serverId: string, channelId: string, stream: MediaStream | null, muted?: boolean }} details
   */
  constructor(line, presence, { serverId, channelId, stream, muted }) {
    super(line);
    this.#line = line;
    this.#presence = presence;
    this.serverId = serverId;
    this.channelId = channelId;
    this.startMedia(stream, muted);
    presence.on("change", (event) => event.serverId === serverId && this.#update(), this.whileHere);
    line.socket.on("message", (message) => this.#receive(message), this.whileHere);
    line.socket.on("fresh", () => this.#rejoin(), this.whileHere);
    line.socket.on("state", (state) => state === "closed" && this.end("left"), this.whileHere);
    this.on("end", () => this.#awaited.cancelAll());
  }

  /** @protected */
  mediaChanged() {
    super.mediaChanged();
    if (this.#sentMuted === undefined || this.#sentMuted === this.muted) return;
    this.#sentMuted = this.muted;
    this.#line.socket.tell(this.#voiceState(true));
  }

  /** @param {VoiceEndReason} [reason] */
  leave(reason = "left") {
    if (this.ended) return;
    this.#line.socket.tell(this.#voiceState(false));
    this.end(reason);
  }

  /** For the library: enters the channel, or rejects with the server's refusal. */
  async announce() {
    this.#sentMuted = this.muted;
    await this.#line.socket.request(this.#voiceState(true));
    this.#announced = true;
    this.#update();
  }

  #rejoin() {
    this.#announced = false;
    for (const { userId } of this.peers) this.#await(userId);
    this.#announceAgain(this.#line.socket.connectionId);
  }

  /** @param {string | null} connectionId */
  async #announceAgain(connectionId) {
    if (this.ended || connectionId !== this.#line.socket.connectionId) return;
    try {
      await this.announce();
      for (const peer of this.peers) peer.resume();
    } catch (error) {
      // Any other refusal passes, or else the subscription is refused too, which ends the channel.
      const { code } = /** @type {{ code?: string }} */ (error);
      if (code === "FORBIDDEN" || code === "INVALID_MESSAGE") this.end("removed");
      else if (code !== "DISCONNECTED") setTimeout(() => this.#announceAgain(connectionId), RETRY_MS);
    }
  }

  /**
   * After a restart the server knows only who has come back so far. Someone who is merely late keeps their
   * media; someone who was removed while we were away loses it now.
   * @param {string} userId
   */
  async #await(userId) {
    this.#awaited.cancel(userId);
    this.#awaited.start(userId, RETURN_MS, () => this.drop(userId));
    if (await this.#line.wasRemoved(this.serverId, userId)) this.#giveUpOn(userId);
  }

  /** @param {string} userId */
  #giveUpOn(userId) {
    this.#awaited.cancel(userId);
    this.drop(userId);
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
    if (ended) return;
    if (!this.#presence.serverIds.includes(serverId)) {
      return this.end(this.#line.socket.state === "closed" ? "left" : "removed");
    }
    if (!this.#announced) return;
    const participants = new Map();
    for (const { userId, displayName } of this.#occupants()) {
      if (this.#awaited.cancel(userId)) this.peerOf(userId)?.resume();
      participants.set(userId, {
        identity: { userId, displayName },
        polite: (this.#line.session.user?.id ?? "") > userId,
        // No targetConnectionId: the server gives a signal to the user's voice socket, which is the right one here.
        address: { targetUserId: userId, serverId, channelId },
      });
    }
    this.setParticipants(participants, (userId) => this.#awaited.has(userId));
  }

  /** @param {Message} message */
  #receive(message) {
    const { type, serverId, channelId, oderId, voiceState } = message;
    if (type === "voice_client_takeover") return this.end("moved");
    if (serverId !== this.serverId) return;
    if (SIGNALS.has(type)) {
      if (channelId === this.channelId) this.receiveSignal(message.fromUserId, message);
    } else if (type === "voice_state" && oderId === this.#line.session.user?.id) {
      // Without a sender it is the server's own word: the user may no longer be here.
      if (this.#announced && !voiceState?.isConnected && !message.fromConnectionId) this.end("removed");
    } else if (type === "member_removed" || type === "voice_state") {
      if (!this.#occupants().some(({ userId }) => userId === oderId)) this.#giveUpOn(oderId);
      // A client announces itself again on a new socket. An offer that went to its old socket needs repeating.
      const peer = this.peerOf(oderId);
      if (peer?.state === "connected") peer.resume();
    }
  }
}
