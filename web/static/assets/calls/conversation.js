import { Topic } from "../ui/topic.js";
import { captureScreen } from "./devices.js";

/** @import { Call, Peer, Room, VoiceChannel } from "switchboard-client" */
/** @import { OwnMedia } from "./own-media.js" */

/** A call, voice channel or meeting that the user is in. The stage shows all three alike. */
export class Conversation {
  /** Notified when anything that the stage shows has changed. */
  changed = new Topic();
  /**
   * Decides what comes of `leave`. A meeting replaces it, to ask first if something would be lost.
   * @type {(leaveNow: () => void) => void}
   */
  confirmLeaving = (leaveNow) => leaveNow();
  #life = new AbortController();
  /** @type {MediaStream | undefined} */
  #screen;

  /**
   * @param {Call | VoiceChannel | Room} link
   * @param {string} title The other person's name, or the channel's.
   * @param {OwnMedia} media It is sent from now on, and stopped when the conversation ends.
   */
  constructor(link, title, media) {
    this.link = link;
    this.title = title;
    this.media = media;
    const { signal } = this;
    const notify = () => this.changed.notify();
    const events = /** @type {Room} */ (link);
    for (const name of /** @type {const} */ (["change", "speaking", "self-speaking"]))
      events.on(name, notify, { signal });
    if ("peers" in link) {
      const follow = (/** @type {Peer} */ peer) => peer.on("quality", notify);
      for (const peer of link.peers) follow(peer);
      events.on("peer", follow, { signal });
    } else {
      link.on("quality", notify, { signal });
    }
    media.startSending();
    media.changed.watch(() => {
      link.setMuted(!media.audible);
      link.setStream(media.stream);
      notify();
    }, signal);
    events.on("end", () => {
      this.#stopSharing();
      media.stop();
      this.#life.abort();
    });
    addEventListener("beforeunload", (event) => event.preventDefault(), { signal });
    addEventListener("pagehide", () => this.#leaveNow(), { signal });
  }

  /** Aborts when the conversation has ended. */
  get signal() {
    return this.#life.signal;
  }

  get peers() {
    if ("peers" in this.link) return this.link.peers;
    return this.link.peer ? [this.link.peer] : [];
  }

  leave() {
    this.confirmLeaving(() => this.#leaveNow());
  }

  #leaveNow() {
    if ("hangUp" in this.link) this.link.hangUp();
    else this.link.leave();
  }

  async toggleScreen() {
    if (this.link.screen) {
      this.link.setScreen(null);
      return this.#stopSharing();
    }
    const screen = await captureScreen();
    if (!screen) return;
    this.#stopSharing(); // in case the user opened the browser's picker twice
    this.#screen = screen;
    if (this.signal.aborted) this.#stopSharing();
    else this.link.setScreen(this.#screen);
    this.changed.notify();
  }

  #stopSharing() {
    for (const track of this.#screen?.getTracks() ?? []) track.stop();
    this.changed.notify();
  }
}
