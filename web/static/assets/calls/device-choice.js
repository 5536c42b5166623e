import { chooseDevice, chosenDevice, explainDeviceError } from "./devices.js";

/** @import { Kind } from "./devices.js" */

/**
 * Moves to a device, or rejects if it cannot be used. It must change nothing once `isLatest` has turned false.
 * @typedef {(deviceId: string, isLatest: () => boolean) => Promise<void>} MoveTo
 */

/**
 * The user's choice of one kind of device. A device can be slow to open, or fail, and the user may choose another
 * meanwhile. The last choice that works is the one that is used and remembered.
 */
export class DeviceChoice {
  #kind;
  #moveTo;
  /**
   * The devices chosen since the last one that worked, oldest first.
   * @type {string[]}
   */
  #pending = [];
  #attempts = 0;

  /**
   * @param {Kind | "speaker"} kind
   * @param {MoveTo} moveTo
   */
  constructor(kind, moveTo) {
    this.#kind = kind;
    this.#moveTo = moveTo;
  }

  /** The device that is being tried, or else the one that is remembered. */
  get deviceId() {
    return this.#pending.at(-1) ?? chosenDevice(this.#kind);
  }

  get isPending() {
    return this.#pending.length > 0;
  }

  /**
   * @param {string} deviceId
   * @returns {Promise<string>} Why the device cannot be used. Empty if it can, or if a later choice has taken over.
   */
  async choose(deviceId) {
    this.#pending = [...this.#pending.filter((other) => other !== deviceId), deviceId];
    const attempt = ++this.#attempts;
    const isLatest = () => attempt === this.#attempts;
    let problem = "";
    while (this.isPending) {
      try {
        await this.#moveTo(this.deviceId, isLatest);
      } catch (error) {
        if (!isLatest()) return "";
        problem ||= explainDeviceError(error, this.#kind);
        this.#pending.pop();
        continue;
      }
      if (!isLatest()) return "";
      chooseDevice(this.#kind, this.deviceId);
      this.#pending = [];
    }
    return problem;
  }
}

/** A speaker is tried on a silent element. The elements that play follow once it has been remembered. */
export const speakerChoice = new DeviceChoice("speaker", (deviceId) => new Audio().setSinkId(deviceId));
