// Opening the camera, microphone and screen, and which devices the user has chosen.

import { preferences } from "../store.js";
import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";

/** @typedef {"audio" | "video"} Kind */

const CONSTRAINTS = {
  audio: { echoCancellation: true, noiseSuppression: true },
  video: { width: { ideal: 640 }, height: { ideal: 360 }, facingMode: "user" },
};

const NAMES = { audio: "microphone", video: "camera", speaker: "speaker" };

const SCREEN_OPTIONS = {
  video: { frameRate: 15 },
  // A tab's sound is often music or a film, which the filters for speech would spoil.
  audio: { echoCancellation: false, noiseSuppression: false, autoGainControl: false, restrictOwnAudio: true },
  // The sound of the whole system, or of this tab, would send the others' voices back to them.
  systemAudio: "exclude",
  windowAudio: "exclude",
  selfBrowserSurface: "exclude",
};

export const speakerChanged = new Topic();

/**
 * The id of the device that the user chose, or "" for the system's own choice.
 * @param {Kind | "speaker"} kind
 * @returns {string}
 */
export function chosenDevice(kind) {
  return preferences.get(kind) ?? "";
}

/**
 * @param {Kind | "speaker"} kind
 * @param {string} deviceId
 */
export function chooseDevice(kind, deviceId) {
  preferences.set(kind, deviceId);
  if (kind === "speaker") speakerChanged.notify();
}

/**
 * Sends an element's sound to the chosen speaker, where the browser lets a page choose.
 * @param {HTMLMediaElement} element
 */
export async function useChosenSpeaker(element) {
  const deviceId = chosenDevice("speaker");
  if (!element.setSinkId || element.sinkId === deviceId) return;
  await element.setSinkId(deviceId).catch(() => {}); // unplugged: the sound stays where it was
  if (chosenDevice("speaker") !== deviceId) await useChosenSpeaker(element);
}

/**
 * Opens the microphone, the camera or both. What cannot be had is explained and left out, since a call without
 * it is better than no call.
 * @param {Kind[]} kinds
 * @returns {Promise<MediaStreamTrack[]>}
 */
export async function capture(kinds) {
  if (!navigator.mediaDevices) {
    toast("The camera and microphone need https, so the others cannot see or hear you.");
    return [];
  }
  try {
    return await open(kinds);
  } catch (error) {
    if (kinds.length > 1) return [...(await capture(["audio"])), ...(await capture(["video"]))];
    toast(explainDeviceError(error, kinds[0]));
    return [];
  }
}

/**
 * Asks the user what to share, with its sound if it is a tab.
 * @returns {Promise<MediaStream | null>} Null if they cancel, or after a failure has been explained.
 */
export async function captureScreen() {
  try {
    return await navigator.mediaDevices.getDisplayMedia(SCREEN_OPTIONS);
  } catch (error) {
    const { name, message } = Object(error);
    // The browser gives the same name when the user closes its picker.
    if (name !== "NotAllowedError") toast("The screen could not be shared.");
    else if (/system/i.test(message)) toast("Allow this browser to record the screen in your system’s settings.");
    return null;
  }
}

/**
 * Opens one device, and no other in its place.
 * @param {Kind} kind
 * @param {string} deviceId
 */
export async function openDevice(kind, deviceId) {
  const stream = await navigator.mediaDevices.getUserMedia({ [kind]: constraints(kind, deviceId) });
  return stream.getTracks()[0];
}

/**
 * Opens the chosen devices, or the system's own if one has been unplugged.
 * @param {Kind[]} kinds
 */
async function open(kinds) {
  const wanted = kinds.map((kind) => [kind, constraints(kind, chosenDevice(kind))]);
  try {
    return (await navigator.mediaDevices.getUserMedia(Object.fromEntries(wanted))).getTracks();
  } catch (error) {
    if (isMissing(error) && kinds.length === 1 && chosenDevice(kinds[0])) return [await openDevice(kinds[0], "")];
    throw error;
  }
}

/**
 * @param {Kind} kind
 * @param {string} deviceId Empty for the system's choice.
 */
function constraints(kind, deviceId) {
  // Chromium ignores a device that is merely preferred.
  return { ...CONSTRAINTS[kind], deviceId: deviceId ? { exact: deviceId } : undefined };
}

/** @param {unknown} error */
function isMissing(error) {
  return ["OverconstrainedError", "NotFoundError"].includes(Object(error).name);
}

/**
 * Whether a device exists and is allowed, but did not start.
 * @param {unknown} error
 */
export function isBusy(error) {
  return ["NotReadableError", "AbortError"].includes(Object(error).name);
}

/**
 * @param {unknown} error The browser's.
 * @param {Kind | "speaker"} kind
 */
export function explainDeviceError(error, kind) {
  const device = NAMES[kind];
  const isBlocked = ["NotAllowedError", "SecurityError"].includes(Object(error).name);
  if (isBlocked) return `The ${device} is blocked. Allow it in the browser’s settings for this site.`;
  if (isMissing(error)) return `No ${device} was found.`;
  return `The ${device} could not be opened. Another program may be using it.`;
}
