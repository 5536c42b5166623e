import { noteFallback } from "./fallback-microphone.js";
import { closeTrack, releaseStream } from "./react-native.js";

/** @import { Kind, OwnStream } from "./own-stream.js" */

/** Opens another microphone or camera for a conversation: one that the app asks for, or one to replace a lost one. */
export class Devices {
  #own;
  /**
   * The devices that the app has asked for since the last switch that worked, oldest first.
   * @type {Record<Kind, { deviceId: string }[]>}
   */
  #requests = { audio: [], video: [] };
  /**
   * The latest switch of each kind. It never rejects.
   * @type {Partial<Record<Kind, Promise<unknown>>>}
   */
  #switching = {};
  /**
   * For each audio track that has been sent, whether it comes from a microphone.
   * @type {WeakMap<MediaStreamTrack, Promise<boolean>>}
   */
  #fromMicrophone = new WeakMap();

  /** @param {OwnStream} own */
  constructor(own) {
    this.#own = own;
  }

  /** Call this when the stream changes. Once a microphone has been unplugged, it is too late to find out what it was. */
  noteMicrophone() {
    const [track] = this.#own.tracksOf("audio");
    if (track && !this.#fromMicrophone.has(track)) this.#fromMicrophone.set(track, isMicrophone(track));
  }

  /**
   * Switches to a device. Of several requests that overlap, the last one whose device opens wins.
   * @param {Kind} kind
   * @param {string} deviceId
   */
  switchTo(kind, deviceId) {
    const request = { deviceId };
    this.#requests[kind].push(request);
    const switched = this.#carryOut(kind, request);
    this.#switching[kind] = switched.catch(() => {}); // the caller gets the error
    return switched;
  }

  /**
   * Replaces an unplugged microphone with the system's default one, unless the app has replaced it. Sound from
   * anything else, such as a file or a shared tab, is never replaced with a microphone. The same goes for a camera:
   * another one might show what the user did not mean to.
   * @param {MediaStreamTrack} lost
   */
  async recover(lost) {
    const kind = /** @type {Kind} */ (lost.kind);
    // The app may be about to switch, from its own listener for `ended`.
    await nextTask();
    await this.#switching[kind];
    const isWanted = () => this.#own.uses(kind) && this.#own.tracksOf(kind)[0] === lost;
    const wasMicrophone = await this.#fromMicrophone.get(lost);
    if (!wasMicrophone || !isWanted()) return;
    const track = await openLike(lost).catch(() => null); // there is none, and the user stays shown as muted
    if (!track) return;
    if (!isWanted()) return closeTrack(track);
    noteFallback(track, lost);
    this.#own.replaceTrack(track);
  }

  /**
   * @param {Kind} kind
   * @param {{ deviceId: string }} request
   */
  async #carryOut(kind, request) {
    const isWanted = () => this.#requests[kind].at(-1) === request && this.#own.uses(kind);
    // An app may call this from its listener for a track's `ended`. Wait until the library's listener has run too,
    // or the unplugged track would look like one that the app has stopped.
    await nextTask();
    if (!this.#own.uses(kind)) this.#requests[kind] = [];
    if (!isWanted()) return;
    let track;
    try {
      track = await openLike(this.#own.tracksOf(kind)[0], request.deviceId);
    } catch (error) {
      await this.#withdraw(kind, request);
      throw error;
    }
    if (!isWanted()) return closeTrack(track);
    this.#requests[kind] = [];
    this.#own.replaceTrack(track);
  }

  /**
   * Forgets a request that has failed. If an earlier one gave way to it, that one is carried out after all.
   * @param {Kind} kind
   * @param {{ deviceId: string }} failed
   */
  async #withdraw(kind, failed) {
    const wasLatest = this.#requests[kind].at(-1) === failed;
    this.#requests[kind] = this.#requests[kind].filter((request) => request !== failed);
    const earlier = this.#requests[kind].at(-1);
    if (wasLatest && earlier) await this.#carryOut(kind, earlier).catch(() => {}); // the caller gets the first error
  }
}

/**
 * Opens a device with the size and the processing of an earlier track.
 * @param {MediaStreamTrack} old
 * @param {string} [deviceId] By default the system chooses.
 */
async function openLike(old, deviceId) {
  const { deviceId: _deviceId, groupId: _groupId, facingMode: _facingMode, ...kept } = old.getConstraints?.() ?? {};
  const constraints = deviceId === undefined ? kept : { ...kept, deviceId: { exact: deviceId } };
  const stream = await navigator.mediaDevices.getUserMedia({ [old.kind]: constraints });
  const [track] = stream.getTracks();
  releaseStream(stream);
  return track;
}

/** @param {MediaStreamTrack} track */
async function isMicrophone(track) {
  try {
    // Other tracks can have a deviceId too, but it is not one of those listed.
    const { deviceId } = track.getSettings();
    const devices = await navigator.mediaDevices.enumerateDevices();
    return Boolean(deviceId) && devices.some((device) => device.kind === "audioinput" && device.deviceId === deviceId);
  } catch {
    return false; // there are no devices here, as in Node
  }
}

function nextTask() {
  return new Promise((resolve) => setTimeout(resolve));
}
