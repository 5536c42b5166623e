import { disconnected } from "./errors.js";
import { VoiceChannel } from "./voice.js";

/** @import { Presence } from "./presence.js" */
/** @import { Line } from "./types.js" */
/** @import { VoiceOptions } from "./voice.js" */

/** Keeps a client in at most one voice channel, and moves it from one to the next. */
export class VoiceJoiner {
  /** @type {VoiceChannel | null} */
  current = null;
  #line;
  #presence;
  /**
   * Settles once every join that has been asked for is over.
   * @type {Promise<unknown>}
   */
  #joins = Promise.resolve();
  /** Rises each time that the socket is closed, which cancels the joins that wait for their turn. */
  #closings = 0;
  /** After the app restarts, the server says whether the user was muted in voice. If so, the next join starts muted. */
  #inheritedMute = false;

  /**
   * @param {Line} line
   * @param {Presence} presence
   */
  constructor(line, presence) {
    this.#line = line;
    this.#presence = presence;
    line.socket.on("message", ({ type, voice }) => {
      if (type === "identified" && !this.current) this.#inheritedMute = voice?.voiceState?.isMuted === true;
    });
    line.socket.on("state", (state) => {
      if (state === "closed") this.#closings++;
    });
  }

  /**
   * Joins run one after the other, so that each knows which channel a refusal leaves the user in.
   * @param {string} serverId
   * @param {string} channelId
   * @param {VoiceOptions} options
   */
  join(serverId, channelId, options) {
    const closings = this.#closings;
    const joined = this.#joins.then(() => {
      if (closings !== this.#closings) throw disconnected();
      return this.#join(serverId, channelId, options);
    });
    this.#joins = joined.catch(() => {}); // the caller gets the error
    return joined;
  }

  /**
   * @param {string} serverId
   * @param {string} channelId
   * @param {VoiceOptions} options
   */
  async #join(serverId, channelId, { stream = null, muted }) {
    if (!this.#presence.serverIds.includes(serverId)) await this.#presence.subscribe(serverId);
    const previous = this.current;
    const wasMuted = previous?.muted ?? this.#inheritedMute;
    const details = { serverId, channelId, stream, muted: wasMuted ? (muted ?? true) : muted };
    const voice = new VoiceChannel(this.#line, this.#presence, details);
    voice.on("end", () => {
      if (this.current === voice) this.current = null;
    });
    this.current ??= voice;
    await voice.enter(previous);

    this.#inheritedMute = false;
    if (!voice.ended) this.current = voice;
    // The user may have muted the old channel while the server was being asked.
    if (previous?.muted && !wasMuted) voice.setMuted(true);
    previous?.endAfterMove();
    if (!voice.ended) this.#line.socket.send({ type: "voice_client_takeover" });
    return voice;
  }
}
