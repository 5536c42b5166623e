import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";
import { DeviceChoice } from "./device-choice.js";
import { capture, chosenDevice, isBusy, openDevice } from "./devices.js";
import { noteChoice, noteOffInTab, wasLeftOff } from "./left-off.js";
import { holdMicrophone, muteOtherTabs } from "./microphone-lock.js";

/** @import { Kind } from "./devices.js" */

/** The user's own camera and microphone, in a call or while they check how they look. */
export class OwnMedia {
  changed = new Topic();
  /** A new one whenever a track comes or goes. */
  stream = new MediaStream();
  /** Which microphone and camera the user wants. Change them with `switchTo`. */
  choices = {
    audio: new DeviceChoice("audio", (deviceId, isLatest) => this.#moveTo("audio", deviceId, isLatest)),
    video: new DeviceChoice("video", (deviceId, isLatest) => this.#moveTo("video", deviceId, isLatest)),
  };
  /** What the buttons show. A device counts as on while it is still opening, so the user can already turn it off. */
  #on = { audio: false, video: false };
  /** How many calls of `open` are waiting for a microphone. */
  #microphonesOpening = 0;
  /** The id of the camera to go back to if a switch fails: the one that was open last, or is being opened. */
  #lastCamera = "";
  /** Whether the stream goes to other people, and not only to a preview. */
  #sending = false;
  /**
   * This tab's request to be the one that sends the microphone.
   * @type {{ granted: boolean, release: () => void } | null}
   */
  #lock = null;
  #life = new AbortController();

  /** @param {{ muted?: boolean }} [options] */
  constructor({ muted = false } = {}) {
    this.#on.audio = !muted;
    // The browser may put the page in its back/forward cache, and Back must not find the devices open.
    addEventListener("pagehide", () => this.stop(), { signal: this.signal });
  }

  /** Aborts when the devices have been closed for good. */
  get signal() {
    return this.#life.signal;
  }

  get microphoneOn() {
    return this.#on.audio;
  }

  get cameraOn() {
    return this.#on.video;
  }

  /** Whether the microphone's sound is in the stream right now. */
  get audible() {
    return this.#on.audio && Boolean(this.track("audio")) && (!this.#sending || Boolean(this.#lock?.granted));
  }

  /**
   * @param {string} kind
   * @returns {MediaStreamTrack | undefined}
   */
  track(kind) {
    return this.stream.getTracks().find((track) => track.kind === kind);
  }

  /**
   * Opens devices. The camera comes on, and a muted microphone stays muted.
   * @param {Kind[]} kinds
   */
  async open(kinds) {
    if (this.signal.aborted) return this;
    if (kinds.includes("video")) {
      this.#on.video = true;
      this.#lastCamera = chosenDevice("video");
    }
    this.#update();
    if (kinds.includes("audio")) this.#microphonesOpening++;
    const tracks = await capture(kinds);
    if (kinds.includes("audio")) this.#microphonesOpening--;
    for (const track of tracks) {
      // The browser's question may have been open for a while.
      const unwanted = this.signal.aborted || (track.kind === "video" && !this.#on.video);
      if (unwanted || this.track(track.kind)) track.stop();
      else this.#add(track);
    }
    if (this.signal.aborted) return this;
    for (const kind of kinds) if (!this.track(kind)) this.#turnOff(kind);
    return this;
  }

  /** Call this before the stream goes to other people. From then on, only one tab's microphone can be on. */
  startSending() {
    // Even if this tab is muted: another tab's microphone would pick up this conversation from the loudspeaker.
    muteOtherTabs();
    this.#sending = true;
    this.#update();
  }

  /** Unmutes a microphone that was opened muted, unless the user had left it off. */
  unmuteUnlessLeftOff() {
    this.#on.audio = Boolean(this.track("audio")) && !wasLeftOff("audio");
    this.#update();
  }

  async toggleMicrophone() {
    this.#on.audio = !this.#on.audio;
    noteChoice("audio", this.#on.audio);
    this.#update();
    if (this.#on.audio && !this.track("audio")) await this.open(["audio"]);
  }

  async toggleCamera() {
    noteChoice("video", !this.cameraOn);
    if (this.cameraOn) this.#turnOff("video");
    else await this.open(["video"]);
  }

  /**
   * Moves to another device if one of its kind is in use, and remembers the choice unless that fails.
   * @param {Kind} kind
   * @param {string} deviceId
   * @returns {Promise<string>} Why the device cannot be used, or nothing.
   */
  async switchTo(kind, deviceId) {
    const problem = await this.choices[kind].choose(deviceId);
    if (problem && kind === "video") await this.#restoreCamera();
    return problem;
  }

  stop() {
    this.#life.abort();
    this.#on = { audio: false, video: false };
    this.#close("audio");
    this.#close("video");
    this.#update();
  }

  /**
   * Whether a device of this kind is open, or is being opened.
   * @param {Kind} kind
   */
  #uses(kind) {
    if (kind === "video") return this.#on.video;
    return !this.signal.aborted && (Boolean(this.track("audio")) || this.#microphonesOpening > 0);
  }

  /**
   * @param {Kind} kind
   * @param {string} deviceId
   * @param {() => boolean} isLatest
   */
  async #moveTo(kind, deviceId, isLatest) {
    const isWanted = () => isLatest() && this.#uses(kind);
    if (!isWanted()) return;
    const track = await openDevice(kind, deviceId).catch((error) => {
      if (kind !== "video" || !isBusy(error) || !isWanted()) throw error;
      // Many phones cannot open a second camera while the first is open.
      this.#close("video");
      this.#update();
      return openDevice(kind, deviceId);
    });
    if (!isWanted()) return track.stop();
    this.#close(kind);
    this.#add(track);
  }

  /** Opens the last camera again, if it was closed for a switch that has failed. */
  async #restoreCamera() {
    const isNeeded = () => this.#on.video && !this.track("video") && !this.choices.video.isPending;
    if (!isNeeded()) return;
    const track = await openDevice("video", this.#lastCamera).catch(() => null);
    if (!isNeeded()) track?.stop();
    else if (track) this.#add(track);
    else this.#turnOff("video");
  }

  /** @param {MediaStreamTrack} track */
  #add(track) {
    const isCamera = track.kind === "video";
    if (isCamera) this.#lastCamera = track.getSettings().deviceId ?? "";
    track.addEventListener("ended", () => (isCamera ? this.#cameraEnded() : this.#microphoneEnded()));
    this.stream = new MediaStream([...this.stream.getTracks(), track]);
    this.#update();
  }

  /**
   * The app replaces the microphone itself, since the library does so only in a conversation, and not in a preview.
   * The lost track leaves the stream at once, so the library opens no second one.
   */
  #microphoneEnded() {
    toast("The microphone was disconnected.");
    this.#close("audio");
    this.open(["audio"]);
  }

  #cameraEnded() {
    if (this.choices.video.isPending) {
      // A phone may end one camera's track in order to open the next.
      this.#close("video");
      this.#update();
      return;
    }
    toast("The camera was disconnected.");
    this.#turnOff("video"); // another camera might show what the user did not mean to
  }

  /** @param {Kind} kind */
  #turnOff(kind) {
    this.#on[kind] = false;
    noteOffInTab(kind);
    if (kind === "video") this.#close(kind); // not merely disabled, so that the camera's light goes out
    this.#update();
  }

  /** @param {Kind} kind */
  #close(kind) {
    this.track(kind)?.stop();
    this.stream = new MediaStream(this.stream.getTracks().filter((track) => track.kind !== kind));
  }

  /** Enables or disables the microphone's track, and takes or releases the lock that lets this tab send it. */
  #update() {
    for (const track of this.stream.getAudioTracks()) track.enabled = this.audible;
    if (!this.#on.audio) {
      this.#lock?.release(); // after the track is disabled, so that two tabs never send at once
      this.#lock = null;
    } else if (this.#sending && this.track("audio")) {
      this.#lock ??= this.#requestLock();
    }
    this.changed.notify();
  }

  #requestLock() {
    const held = new AbortController();
    const lock = { granted: false, release: () => held.abort() };
    holdMicrophone({
      signal: held.signal,
      granted: () => {
        lock.granted = true;
        this.#update();
      },
      wantedElsewhere: () => {
        this.#turnOff("audio");
        toast("You are muted here, because you are in a conversation in another tab.");
      },
    });
    return lock;
  }
}
