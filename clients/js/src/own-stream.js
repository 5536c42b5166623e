import { SwitchboardError } from "./errors.js";

/** @typedef {"audio" | "video"} Kind */

/** No event fires when the app stops a track or sets its `enabled`, so the tracks are polled. */
const CHECK_MS = 200;

/**
 * The streams of all conversations in progress. An app may give the same microphone to several.
 * @type {Set<OwnStream>}
 */
const inProgress = new Set();

/**
 * Tracks that ended because their device went away. A track that the app stops raises no `ended`.
 * @type {WeakSet<MediaStreamTrack>}
 */
const unplugged = new WeakSet();

/**
 * One listener for all conversations, so a track that is used again and again does not collect listeners.
 * @this {MediaStreamTrack}
 */
function noteUnplugged() {
  unplugged.add(this);
}

/**
 * Tracks that were disabled by the library, and not by the app.
 * @type {WeakSet<MediaStreamTrack>}
 */
const disabledByLibrary = new WeakSet();

/**
 * @param {MediaStreamTrack} track
 * @param {boolean} enabled
 */
function setEnabled(track, enabled) {
  if (enabled) disabledByLibrary.delete(track);
  else if (track.enabled) disabledByLibrary.add(track);
  track.enabled = enabled;
}

/**
 * Whether a stream's camera sends a picture.
 * @param {MediaStream | null} stream
 */
export function hasVideo(stream) {
  const camera = stream?.getVideoTracks()[0];
  return Boolean(camera?.enabled) && camera?.readyState !== "ended";
}

/**
 * The microphone and camera that the user sends in one conversation, and whether each is on.
 *
 * A track's `enabled` says whether it is on, no matter who set it. A track that replaces a disabled one is disabled
 * too. The library enables a track only in `setMuted(false)`, which joining with `muted: false` may call.
 */
export class OwnStream {
  /** @type {MediaStream | null} */
  stream = null;
  /**
   * The stream's first track of each kind, as of the last check.
   * @type {Partial<Record<Kind, MediaStreamTrack>>}
   */
  #tracks = {};
  /** As of the last check. While there is no microphone, this remembers the mute for the next one. */
  #muted = false;
  /** As of the last check. */
  #hasVideo = false;
  /** Whether the user is muted here although the track is enabled, because another conversation uses it and unmuted. */
  #unmutedElsewhere = false;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #timer;
  #released = false;
  #changed;

  /** @param {() => void} changed Called when a track was replaced, or turned on or off. */
  constructor(changed) {
    this.#changed = changed;
  }

  get muted() {
    const microphone = this.#tracks.audio;
    return microphone ? !microphone.enabled || this.#unmutedElsewhere : this.#muted;
  }

  /**
   * Takes the stream that the user joins with. Its microphone may still be muted from an earlier conversation.
   * `muted: false` undoes that, but does not enable a track that the app itself has disabled.
   * @param {MediaStream | null} stream
   * @param {boolean} [muted]
   */
  start(stream, muted) {
    this.#muted = Boolean(muted);
    this.setStream(stream);
    const microphone = this.#tracks.audio;
    if (muted === false && microphone && disabledByLibrary.has(microphone)) this.setMuted(false);
  }

  /** @param {MediaStream | null} stream */
  setStream(stream) {
    if (stream && typeof stream.getTracks !== "function") {
      throw new SwitchboardError("INVALID_REQUEST", "stream is a MediaStream or null");
    }
    this.stream = stream;
    clearInterval(this.#timer);
    if (stream && !this.#released) {
      inProgress.add(this);
      this.#timer = setInterval(() => this.#check(), CHECK_MS);
    }
    this.#check();
  }

  /** @param {boolean} muted */
  setMuted(muted) {
    this.#check();
    const wasMuted = this.#muted;
    const stayMuted = muted ? [] : this.#mutedOnSameMicrophone();
    for (const other of stayMuted) other.#unmutedElsewhere = true;
    this.#unmutedElsewhere = false;
    this.#muted = muted;
    for (const track of this.tracksOf("audio")) setEnabled(track, !muted);
    for (const other of stayMuted) other.#changed();
    if (muted !== wasMuted) this.#changed();
  }

  /**
   * Whether there is a device to switch from: one that is open, or that was open until it was unplugged.
   * @param {Kind} kind
   */
  uses(kind) {
    const [track] = this.tracksOf(kind);
    return Boolean(track) && (track.readyState !== "ended" || unplugged.has(track));
  }

  /** @param {Kind} kind */
  tracksOf(kind) {
    return this.stream?.getTracks().filter((track) => track.kind === kind) ?? [];
  }

  /**
   * Replaces the stream's tracks of the same kind with `track`, and stops them.
   * @param {MediaStreamTrack} track
   */
  replaceTrack(track) {
    this.#check();
    for (const old of this.tracksOf(/** @type {Kind} */ (track.kind))) {
      this.stream?.removeTrack(old);
      old.stop();
    }
    this.stream?.addTrack(track);
    this.#check();
  }

  /** Stops following the tracks. They belong to the app, and are left as they are. */
  release() {
    this.#released = true;
    inProgress.delete(this);
    clearInterval(this.#timer);
  }

  /** The other conversations that use this one's microphone track, if it is disabled. */
  #mutedOnSameMicrophone() {
    const microphone = this.#tracks.audio;
    if (!microphone || microphone.enabled) return [];
    return [...inProgress].filter((other) => other !== this && other.#tracks.audio === microphone);
  }

  /** Catches up with what the app has done to the stream and its tracks, and reports any change. */
  #check() {
    const muted = this.muted;
    const cameraOff = this.#tracks.video?.enabled === false;
    const replacedAudio = this.#adopt("audio", muted);
    const replacedVideo = this.#adopt("video", cameraOff);
    if (replacedAudio) this.#unmutedElsewhere = false;
    if (this.#tracks.audio?.enabled) disabledByLibrary.delete(this.#tracks.audio);

    const before = { muted: this.#muted, hasVideo: this.#hasVideo };
    this.#muted = this.#tracks.audio ? this.muted : muted;
    this.#hasVideo = hasVideo(this.stream);
    const toggled = this.#muted !== before.muted || this.#hasVideo !== before.hasVideo;
    if (replacedAudio || replacedVideo || toggled) this.#changed();
  }

  /**
   * Notes the stream's first track of a kind, and disables it if it replaces one that was off.
   * @param {Kind} kind
   * @param {boolean} wasOff
   * @returns {boolean} Whether the track has changed since the last check.
   */
  #adopt(kind, wasOff) {
    const [track] = this.tracksOf(kind);
    if (track === this.#tracks[kind]) return false;
    this.#tracks[kind] = track;
    if (track && wasOff) setEnabled(track, false);
    track?.addEventListener("ended", noteUnplugged);
    return true;
  }
}
