import { Emitter } from "./emitter.js";
import { SwitchboardError } from "./errors.js";
import { OwnStream } from "./own-stream.js";
import { LevelMeter } from "./speaking.js";

/**
 * What this side sends.
 * @typedef {{ stream: MediaStream | null, muted: boolean, screen?: MediaStream | null }} LocalMedia
 */

/**
 * What calls, rooms and voice channels have in common: the user's own microphone, camera and screen.
 * @template {{ change: any, "self-speaking": boolean }} Events
 * @extends {Emitter<Events>}
 */
export class Conversation extends Emitter {
  /** Whether the user's own microphone hears speech. */
  speaking = false;
  #own = new OwnStream(() => this.#changed());
  /** @type {MediaStream | null} */
  #screen = null;
  #over = false;
  /** @type {{ track: MediaStreamTrack, meter: LevelMeter } | null} */
  #listening = null;
  /** The latest `setDevice` of each kind, which wins over one that is still waiting for its device. */
  #switches = { audio: 0, video: 0 };

  /** The microphone and camera that are sent. */
  get localStream() {
    return this.#own.stream;
  }

  /** Whether the microphone is off, by `setMuted` or because the app has disabled its track. */
  get muted() {
    return this.#own.muted;
  }

  /** The screen that this user shares. */
  get screen() {
    return this.#screen;
  }

  /**
   * Changes what is sent, as when the camera is turned on or off. The stream stays yours: stop its tracks at the end.
   * A user who is muted stays muted, and a camera that replaces a disabled one is disabled too.
   * @param {MediaStream | null} stream
   */
  setStream(stream) {
    this.#own.setStream(stream);
  }

  /**
   * Disables or enables the microphone's track, and tells the others. Unmuting does not unmute another conversation
   * that uses the same track.
   * @param {boolean} muted
   */
  setMuted(muted) {
    this.#own.setMuted(Boolean(muted));
  }

  /**
   * Shares a screen beside the camera, until this is called with null or the user presses the browser's Stop button.
   * @param {MediaStream | null} screen From `getDisplayMedia`. It stays yours.
   */
  setScreen(screen) {
    screen?.getVideoTracks()[0]?.addEventListener("ended", () => this.screen === screen && this.setScreen(null));
    this.#screen = screen ?? null;
    this.#changed();
  }

  /**
   * Switches to another microphone or camera. Its track takes the old one's place in `localStream`, and the old one
   * is stopped. A switch turns nothing on: the new track is disabled if the old one was, and no device is opened if
   * there is no old track or the app has stopped it. If the device cannot be opened, this rejects with the browser's
   * error and nothing changes.
   * @param {"audio" | "video"} kind
   * @param {string} deviceId From `enumerateDevices`.
   */
  async setDevice(kind, deviceId) {
    if (kind !== "audio" && kind !== "video") throw new SwitchboardError("INVALID_REQUEST", "kind is audio or video");
    const request = ++this.#switches[kind];
    const isWanted = () => !this.#over && request === this.#switches[kind] && this.#own.uses(kind);
    // An app may call this from its listener for a track's `ended`. Wait until the library's listener has run too,
    // or the unplugged track would look like one that the app has stopped.
    await new Promise((resolve) => setTimeout(resolve));
    if (!isWanted()) return;
    // The size and the processing carry over. What picked the old device does not.
    const [old] = this.#own.tracksOf(kind);
    const { groupId: _groupId, facingMode: _facingMode, ...constraints } = old.getConstraints?.() ?? {};
    const opened = await navigator.mediaDevices.getUserMedia({
      [kind]: { ...constraints, deviceId: { exact: deviceId } },
    });
    const [track] = opened.getTracks();
    if (isWanted()) this.#own.replaceTrack(track);
    else track.stop();
  }

  /**
   * @protected
   * @returns {LocalMedia}
   */
  get media() {
    return { stream: this.localStream, muted: this.muted, screen: this.#screen };
  }

  /**
   * A subclass calls this once, with the media that the user joins with.
   * @protected
   * @param {MediaStream | null} stream
   * @param {boolean} [muted]
   */
  startMedia(stream, muted) {
    this.#own.start(stream, muted);
  }

  /**
   * For a subclass to pass the change on to its peers.
   * @protected
   */
  mediaChanged() {}

  /** @protected */
  releaseMedia() {
    this.#over = true;
    this.#own.release();
    this.#listen();
  }

  #changed() {
    if (this.#over) return;
    this.#listen();
    this.mediaChanged();
    this.emit("change", this);
  }

  /** Keeps a level meter on the microphone while it is being sent, where there is Web Audio. */
  #listen() {
    const track = this.#over || this.muted ? undefined : this.localStream?.getAudioTracks()[0];
    if (track === this.#listening?.track) return;
    this.#listening?.meter.close();
    this.#listening = null;
    this.#setSpeaking(false);
    if (!track || !globalThis.AudioContext) return;
    this.#listening = { track, meter: new LevelMeter(new MediaStream([track])) };
    this.#listening.meter.on("speaking", (speaking) => this.#setSpeaking(speaking));
  }

  /** @param {boolean} speaking */
  #setSpeaking(speaking) {
    if (speaking === this.speaking) return;
    this.speaking = speaking;
    this.emit("self-speaking", speaking);
  }
}
