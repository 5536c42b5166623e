import { avatar } from "../ui/avatar.js";
import { iconButton } from "../ui/buttons.js";
import { h, keep, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { useChosenSpeaker } from "./devices.js";

/**
 * What one tile shows: a person, or the screen that they share.
 * @typedef {object} Participant
 * @property {string} key
 * @property {string} userId
 * @property {string} name
 * @property {MediaStream | null} [stream]
 * @property {boolean} [hasVideo]
 * @property {boolean} [muted]
 * @property {boolean} [speaking]
 * @property {import("switchboard-client").Quality | null} [quality]
 * @property {string} [note] Like "Ringing…".
 * @property {boolean} [isMe]
 * @property {boolean} [isScreen]
 */

/** One place on the stage. It is updated in place, since a new video element would stutter. */
export class Tile {
  // Sound has its own element, because a video element stays silent until it has had a picture.
  #audio = h("audio", { autoplay: true });
  #video = Object.assign(h("video", { autoplay: true, playsinline: true }), { muted: true });
  #face = h("div", { class: "face" });
  #signs = h("div", { class: "signs" });
  #caption = h("figcaption");
  element = keep(h("figure", { class: "tile" }, this.#face, this.#video, this.#audio, this.#signs, this.#caption));

  /** @param {Participant} participant */
  show({ userId, name, stream, hasVideo, muted, speaking, quality, note, isMe = false, isScreen = false }) {
    play(this.#audio, isMe ? undefined : stream?.getAudioTracks()[0]);
    play(this.#video, hasVideo ? stream?.getVideoTracks()[0] : undefined);
    useChosenSpeaker(this.#audio);
    this.#video.hidden = !hasVideo;
    this.element.classList.toggle("own", isMe && !isScreen);
    this.element.classList.toggle("screen", isScreen);
    this.element.classList.toggle("speaking", Boolean(speaking && !muted));
    this.element.setAttribute("aria-label", isScreen ? `${name}’s screen` : name);
    update(this.#face, !isScreen && avatar(userId, name, { kind: "large" }));
    update(
      this.#signs,
      quality ? signs(quality) : null,
      isScreen &&
        !isMe &&
        document.fullscreenEnabled &&
        iconButton("expand", "Full screen", () => this.#toggleFullScreen(), { key: "full" }),
    );
    update(
      this.#caption,
      muted && h("span", { role: "img", "aria-label": "muted" }, icon("micOff")),
      h("bdi", { class: "clip" }, isMe ? "You" : name),
      (isScreen || note) && h("small", {}, isScreen ? "screen" : note),
    );
  }

  #toggleFullScreen() {
    return document.fullscreenElement ? document.exitFullscreen() : this.element.requestFullscreen();
  }
}

/**
 * Nothing for a good, direct connection.
 * @param {import("switchboard-client").Quality} quality
 */
function signs({ poor, relayed, roundTripMs, loss }) {
  const figures = `Round trip ${roundTripMs ?? "?"} ms, ${Math.round(loss * 100)}% lost`;
  return [
    poor && h("span", { class: "sign poor", title: figures }, icon("signal"), "Poor connection"),
    relayed && h("span", { class: "sign", title: `Through the server’s relay. ${figures}` }, icon("relay"), "Relayed"),
  ];
}

/**
 * @param {HTMLMediaElement} element
 * @param {MediaStreamTrack | undefined} track
 */
export function play(element, track) {
  const playing = /** @type {MediaStream | null} */ (element.srcObject)?.getTracks()[0];
  if (playing !== track) element.srcObject = track ? new MediaStream([track]) : null;
}
