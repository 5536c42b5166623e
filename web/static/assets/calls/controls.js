import { iconButton } from "../ui/buttons.js";
import { deviceDialog } from "./device-dialog.js";

/** @import { IconName } from "../ui/icons.js" */

/**
 * A round button under the tiles.
 * @param {string} key What it is about, which stays the same when its label changes.
 * @param {IconName} name
 * @param {string} label
 * @param {() => unknown} action
 * @param {string | false} [look]
 */
export function control(key, name, label, action, look) {
  return iconButton(name, label, action, { class: `control ${look || ""}`, key });
}

/** @param {import("./own-media.js").OwnMedia} media */
export function mediaControls(media) {
  const toggleMicrophone = () => media.toggleMicrophone();
  const toggleCamera = () => media.toggleCamera();
  return [
    media.microphoneOn
      ? control("mic", "mic", "Mute", toggleMicrophone)
      : control("mic", "micOff", "Unmute", toggleMicrophone, "off"),
    media.cameraOn
      ? control("camera", "camera", "Turn camera off", toggleCamera)
      : control("camera", "cameraOff", "Turn camera on", toggleCamera, "off"),
    control("devices", "settings", "Camera and sound", () => deviceDialog(media)),
  ];
}

/** @param {import("./conversation.js").Conversation} conversation */
export function conversationControls(conversation) {
  const { link, media } = conversation;
  const [microphone, camera, devices] = mediaControls(media);
  const sharing = Boolean(link.screen);
  const label = sharing ? "Stop sharing your screen" : "Share your screen";
  return [
    microphone,
    camera,
    // Phones cannot.
    "getDisplayMedia" in (navigator.mediaDevices ?? {}) &&
      control("screen", "screen", label, () => conversation.toggleScreen(), sharing && "on"),
    devices,
    control("end", "hangUp", "peers" in link ? "Leave" : "Hang up", () => conversation.leave(), "end"),
  ];
}
