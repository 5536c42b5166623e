import { button } from "../ui/buttons.js";
import { openDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { choice } from "../ui/form.js";
import { chime } from "./chime.js";
import { chooseDevice, chosenDevice } from "./devices.js";
import { levelBar } from "./level.js";
import { play } from "./tile.js";

/**
 * Lets the user choose a camera, microphone and speaker, and see and hear that each works.
 * @param {import("./own-media.js").OwnMedia} media
 */
export function deviceDialog(media) {
  const life = new AbortController();
  const { signal } = life;
  const preview = Object.assign(h("video", { class: "preview", autoplay: true, playsinline: true }), { muted: true });
  const mutedNote = h("small", {}, "Unmute to see your level.");
  /**
   * @param {string} label
   * @param {"audio" | "video" | "speaker"} kind
   * @param {MediaDeviceKind} deviceKind
   */
  const chooser = (label, kind, deviceKind) => {
    const field = choice(label, kind, []);
    const select = /** @type {HTMLSelectElement} */ (field.querySelector("select"));
    select.addEventListener("change", () =>
      kind === "speaker" ? chooseDevice(kind, select.value) : media.switchTo(kind, select.value),
    );
    const list = async () => {
      const all = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
      // Until the user has allowed a device, the browser gives it no id and no name.
      const devices = all.filter(({ kind, deviceId }) => kind === deviceKind && deviceId && deviceId !== "default");
      update(
        select,
        h("option", { value: "" }, "The system’s choice"),
        devices.map((device, index) =>
          h("option", { key: device.deviceId, value: device.deviceId }, device.label || `${label} ${index + 1}`),
        ),
      );
      select.value = devices.some(({ deviceId }) => deviceId === chosenDevice(kind)) ? chosenDevice(kind) : "";
    };
    media.changed.watch(list, signal);
    navigator.mediaDevices?.addEventListener("devicechange", list, { signal });
    return field;
  };
  media.changed.watch(() => {
    play(preview, media.track("video"));
    preview.hidden = !media.cameraOn;
    mutedNote.hidden = media.microphoneOn;
  }, signal);
  const dialog = openDialog(
    "Camera and sound",
    preview,
    chooser("Camera", "video", "videoinput"),
    h("div", { class: "field" }, chooser("Microphone", "audio", "audioinput"), levelBar(media, signal), mutedNote),
    "setSinkId" in preview && chooser("Speaker", "speaker", "audiooutput"),
    h("div", { class: "actions" }, button("Play a test sound", chime)),
  );
  dialog.addEventListener("close", () => life.abort());
  media.signal.addEventListener("abort", () => dialog.close(), { signal });
  return dialog;
}
