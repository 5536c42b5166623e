import { SwitchboardError } from "./errors.js";
import { isFallback, muteWithOriginal } from "./fallback-microphone.js";
import { closeTrack, isDisabledByStop } from "./react-native.js";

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
  for (const own of [...inProgress]) own.trackEnded(this);
}

/**
 * Stops a fallback microphone that no conversation uses, since the app may not know that it is open.
 * @param {MediaStreamTrack} fallback
 */
function closeIfUnused(fallback) {
  if (!isLive(fallback) || [...inProgress].some((own) => own.tracksOf("audio").includes(fallback))) return;
  closeTrack(fallback);
  unplugged.add(fallback); // it was not the app that stopped it, so a later conversation may replace it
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

/** @param {MediaStreamTrack | undefined} track */
function isLive(track) {
  return track !== undefined && track.readyState !== "ended" && !unplugged.has(track);
}

/**
 * Refuses what an app has passed as a stream, if it is something else.
 * @param {MediaStream | null} stream
 */
export function checkStream(stream) {
  if (stream && typeof stream.getTracks !== "function") {
    throw new SwitchboardError("INVALID_REQUEST", "stream is a MediaStream or null");
  }
}

/**
 * Whether a stream's camera sends a picture.
 * @param {MediaStream | null} stream
 */
export function hasVideo(stream) {
  const camera = stream?.getVideoTracks()[0];
  return Boolean(camera?.enabled) && isLive(camera);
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
  /** Whether each was turned off, as of the last check. With no microphone, the mute is kept for the next one. */
  #off = { audio: false, video: false };
  /** The state as of the last check. `changed` is called when it differs. */
  #reported = { muted: false, silent: false, hasVideo: false };
  /** Whether the user is muted here although the track is enabled, because another conversation uses it and unmuted. */
  #unmutedElsewhere = false;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #timer;
  #released = false;
  #changed;
  #lost;

  /**
   * @param {object} listeners
   * @param {() => void} listeners.changed Called when a track was replaced, ended, or was turned on or off.
   * @param {(track: MediaStreamTrack) => void} listeners.lost Called when a track's device has gone away.
   */
  constructor({ changed, lost }) {
    this.#changed = changed;
    this.#lost = lost;
  }

  /** Whether the microphone has been turned off or unplugged. */
  get muted() {
    return this.#isOff("audio") || Boolean(this.unpluggedMicrophone);
  }

  /** Whether the others are shown a muted mark: the user is muted, or sends a stream with no working microphone. */
  get silent() {
    return this.muted || (Boolean(this.stream) && !isLive(this.#tracks.audio));
  }

  /** The microphone's track, if its device has gone away and nothing has replaced it. */
  get unpluggedMicrophone() {
    const microphone = this.#tracks.audio;
    return microphone && unplugged.has(microphone) ? microphone : undefined;
  }

  /**
   * Takes the stream that the user joins with. Its microphone may still be muted from an earlier conversation.
   * `muted: false` undoes that, but does not enable a track that the app itself has disabled.
   * @param {MediaStream | null} stream
   * @param {boolean} [muted]
   */
  start(stream, muted) {
    this.#off.audio = Boolean(muted);
    this.setStream(stream);
    const microphone = this.#tracks.audio;
    if (muted === false && microphone && disabledByLibrary.has(microphone)) this.setMuted(false);
  }

  /** @param {MediaStream | null} stream */
  setStream(stream) {
    checkStream(stream);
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
    const stayMuted = muted ? [] : this.#mutedOnSameMicrophone();
    for (const other of stayMuted) other.#unmutedElsewhere = true;
    this.#unmutedElsewhere = false;
    this.#off.audio = muted;
    for (const track of this.tracksOf("audio")) setEnabled(track, !muted);
    for (const other of stayMuted) other.#changed();
    this.#check();
  }

  /**
   * Whether there is a device to switch from: one that is open, or that was open until it was unplugged.
   * @param {Kind} kind
   */
  uses(kind) {
    const [track] = this.tracksOf(kind);
    if (!track || this.#released) return false;
    return track.readyState !== "ended" || unplugged.has(track);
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
    const replaced = this.tracksOf(/** @type {Kind} */ (track.kind));
    for (const old of replaced) this.stream?.removeTrack(old);
    this.stream?.addTrack(track);
    this.#check();
    for (const old of replaced) closeTrack(old);
  }

  /** @param {MediaStreamTrack} track Any track that has raised `ended`. It may be another conversation's. */
  trackEnded(track) {
    if (track !== this.#tracks.audio && track !== this.#tracks.video) return;
    this.#check();
    this.#lost(track);
  }

  /** Stops following the tracks. Those that belong to the app are left as they are. */
  release() {
    this.#released = true;
    inProgress.delete(this);
    clearInterval(this.#timer);
    const microphone = this.#tracks.audio;
    // The app may pass the stream straight on to its next conversation.
    if (microphone && isFallback(microphone)) setTimeout(() => closeIfUnused(microphone));
  }

  /** The other conversations that use this one's microphone track, if it is disabled. */
  #mutedOnSameMicrophone() {
    const microphone = this.#tracks.audio;
    if (!microphone || microphone.enabled) return [];
    return [...inProgress].filter((other) => other !== this && other.#tracks.audio === microphone);
  }

  /**
   * Whether the user or the app has turned a device off. A replacement for it starts disabled.
   * @param {Kind} kind
   */
  #isOff(kind) {
    const track = this.#tracks[kind];
    if (!track) return kind === "audio" && this.#off.audio;
    if (isDisabledByStop(track)) return this.#off[kind];
    return !track.enabled || (kind === "audio" && this.#unmutedElsewhere);
  }

  /** Catches up with what the app has done to the stream and its tracks, and reports any change. */
  #check() {
    this.#checkFallback();
    const replacedAudio = this.#adopt("audio");
    const replacedVideo = this.#adopt("video");
    if (replacedAudio) this.#unmutedElsewhere = false;
    if (this.#tracks.audio?.enabled) disabledByLibrary.delete(this.#tracks.audio);

    const before = this.#reported;
    const now = { muted: this.muted, silent: this.silent, hasVideo: hasVideo(this.stream) };
    this.#reported = now;
    const toggled = now.muted !== before.muted || now.silent !== before.silent || now.hasVideo !== before.hasVideo;
    if (replacedAudio || replacedVideo || toggled) this.#changed();
  }

  /** A fallback microphone is muted with the app's own track, and gives way to one that the app adds to the stream. */
  #checkFallback() {
    const microphone = this.#tracks.audio;
    if (!microphone || !isFallback(microphone)) return;
    muteWithOriginal(microphone);
    if (this.tracksOf("audio").length > 1) this.stream?.removeTrack(microphone);
  }

  /**
   * Notes the stream's first track of a kind, and disables it if it replaces one that was off.
   * @param {Kind} kind
   * @returns {boolean} Whether the track has changed since the last check.
   */
  #adopt(kind) {
    this.#off[kind] = this.#isOff(kind);
    const old = this.#tracks[kind];
    const [track] = this.tracksOf(kind);
    if (track === old) return false;
    this.#tracks[kind] = track;
    if (old && isFallback(old)) closeIfUnused(old);
    if (!track) return true;
    if (this.#off[kind]) setEnabled(track, false);
    this.#off[kind] = !track.enabled;
    track.addEventListener("ended", noteUnplugged);
    return true;
  }
}
