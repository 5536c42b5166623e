import { button } from "../ui/buttons.js";
import { openDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { choice } from "../ui/form.js";
import { toast } from "../ui/toast.js";
import { chime } from "./chime.js";
import { speakerChoice } from "./device-choice.js";
import { levelBar } from "./level.js";
import { play } from "./tile.js";

/** @import { OwnMedia } from "./own-media.js" */

const LISTS = /** @type {const} */ ({
  video: { label: "Camera", deviceKind: "videoinput" },
  audio: { label: "Microphone", deviceKind: "audioinput" },
  speaker: { label: "Speaker", deviceKind: "audiooutput" },
});

/**
 * Lets the user choose a camera, microphone and speaker, and see and hear that each works.
 * @param {OwnMedia} media
 */
export function deviceDialog(media) {
  const life = new AbortController();
  const { signal } = life;
  const preview = Object.assign(h("video", { class: "preview", autoplay: true, playsinline: true }), { muted: true });
  const mutedNote = h("small", {}, "Unmute to see your level.");
  media.changed.watch(() => {
    play(preview, media.track("video"));
    preview.hidden = !media.cameraOn;
    mutedNote.hidden = media.microphoneOn;
  }, signal);
  const dialog = openDialog(
    "Camera and sound",
    preview,
    deviceList("video", media, signal),
    h("div", { class: "field" }, deviceList("audio", media, signal), levelBar(media, signal), mutedNote),
    "setSinkId" in preview && deviceList("speaker", media, signal),
    h("div", { class: "actions" }, button("Play a test sound", chime)),
  );
  dialog.addEventListener("close", () => life.abort());
  media.signal.addEventListener("abort", () => dialog.close(), { signal });
  return dialog;
}

/**
 * The field for one kind of device. If a choice fails, it says why and goes back to the device in use.
 * @param {keyof typeof LISTS} kind
 * @param {OwnMedia} media
 * @param {AbortSignal} signal Aborts when the dialog closes.
 */
function deviceList(kind, media, signal) {
  const { label, deviceKind } = LISTS[kind];
  const chosen = kind === "speaker" ? speakerChoice : media.choices[kind];
  const field = choice(label, kind, []);
  const select = /** @type {HTMLSelectElement} */ (field.querySelector("select"));
  const problem = h("p", { class: "problem", role: "alert" });
  field.append(problem);

  async function list() {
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
    select.value = devices.some(({ deviceId }) => deviceId === chosen.deviceId) ? chosen.deviceId : "";
  }

  select.addEventListener("change", async () => {
    problem.textContent = "";
    const name = select.selectedOptions[0].text;
    const failure = await (kind === "speaker" ? chosen.choose(select.value) : media.switchTo(kind, select.value));
    if (!failure) return;
    if (signal.aborted) return toast(failure);
    problem.textContent = `Could not switch to “${name}”. ${failure}`;
    await list();
  });
  media.changed.watch(list, signal);
  navigator.mediaDevices?.addEventListener("devicechange", list, { signal });
  return field;
}
