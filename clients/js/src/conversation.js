import { Devices } from "./devices.js";
import { Emitter } from "./emitter.js";
import { SwitchboardError } from "./errors.js";
import { checkStream, OwnStream } from "./own-stream.js";
import { LevelMeter } from "./speaking.js";

/**
 * What this side sends. `muted` is what the others are told, and is also true for a stream with no working microphone.
 * @typedef {{ stream: MediaStream | null, muted: boolean, screen?: MediaStream | null }} LocalMedia
 */

/**
 * A microphone or camera has gone away, as when it is unplugged.
 * @typedef {object} DeviceLoss
 * @property {"audio" | "video"} kind
 * @property {boolean} replaced Whether another device has taken its place in `localStream`.
 */

/**
 * What calls, rooms and voice channels have in common: the user's own microphone, camera and screen.
 * @template {{ change: any, "self-speaking": boolean, "device-lost": DeviceLoss }} Events
 * @extends {Emitter<Events>}
 */
export class Conversation extends Emitter {
  /** Whether the user's own microphone hears speech. */
  speaking = false;
  #own = new OwnStream({ changed: () => this.#changed(), lost: (track) => this.#deviceLost(track) });
  #devices = new Devices(this.#own);
  /** @type {MediaStream | null} */
  #screen = null;
  #over = false;
  /**
   * The lost tracks for which a replacement is being sought.
   * @type {Set<MediaStreamTrack>}
   */
  #recovering = new Set();
  /** @type {{ track: MediaStreamTrack, meter: LevelMeter } | null} */
  #listening = null;

  /** The microphone and camera that are sent. */
  get localStream() {
    return this.#own.stream;
  }

  /** Whether the microphone is off, by `setMuted`, because the app has disabled its track, or because it is unplugged. */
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
   * that uses the same track. If the microphone is unplugged, unmuting looks for another one.
   * @param {boolean} muted
   */
  setMuted(muted) {
    this.#own.setMuted(Boolean(muted));
    const unplugged = this.#own.unpluggedMicrophone;
    if (!muted && unplugged) this.#deviceLost(unplugged);
  }

  /**
   * Shares a screen beside the camera, until this is called with null or the user presses the browser's Stop button.
   * @param {MediaStream | null} screen From `getDisplayMedia`. It stays yours.
   */
  setScreen(screen) {
    checkStream(screen);
    screen?.getVideoTracks()[0]?.addEventListener("ended", () => this.screen === screen && this.setScreen(null));
    this.#screen = screen ?? null;
    this.#changed();
  }

  /**
   * Switches to another microphone or camera. Its track takes the old one's place in `localStream`, and the old one
   * is stopped. A switch turns nothing on: the new track is disabled if the old one was, and no device is opened if
   * there is no old track or the app has stopped it. If the device cannot be opened, this rejects with the browser's
   * error. Of several calls that overlap, the last one whose device opens wins.
   * @param {"audio" | "video"} kind
   * @param {string} deviceId From `enumerateDevices`.
   */
  async setDevice(kind, deviceId) {
    if (kind !== "audio" && kind !== "video") throw new SwitchboardError("INVALID_REQUEST", "kind is audio or video");
    await this.#devices.switchTo(kind, deviceId);
  }

  /**
   * @protected
   * @returns {LocalMedia}
   */
  get media() {
    return { stream: this.localStream, muted: this.#own.silent, screen: this.#screen };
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
    this.#devices.noteMicrophone();
    this.#listen();
    this.mediaChanged();
    this.emit("change", this);
  }

  /** @param {MediaStreamTrack} track */
  async #deviceLost(track) {
    if (this.#recovering.has(track)) return;
    this.#recovering.add(track);
    await this.#devices.recover(track);
    this.#recovering.delete(track);
    const kind = /** @type {"audio" | "video"} */ (track.kind);
    const [successor] = this.#own.tracksOf(kind);
    if (!this.#over) this.emit("device-lost", { kind, replaced: Boolean(successor) && successor !== track });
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
