import { mediaControls } from "../calls/controls.js";
import { Conversation } from "../calls/conversation.js";
import { wasLeftOff } from "../calls/left-off.js";
import { levelBar } from "../calls/level.js";
import { OwnMedia } from "../calls/own-media.js";
import { Tile } from "../calls/tile.js";
import { frame } from "../signin/frame.js";
import { preferences } from "../store.js";
import { h, update } from "../ui/dom.js";
import { field, form } from "../ui/form.js";
import { copyBox } from "../ui/layout.js";
import { becomeGuest } from "./identity.js";

/** @type {Record<string, string | undefined>} */
const REFUSALS = {
  ROOM_FULL: "This meeting is full. Try again when someone has left.",
  FORBIDDEN: "This server lets you into only those meetings that you were given access to.",
  METHOD_DISABLED: "This server no longer lets guests in. Reload the page to sign in.",
};

/**
 * Where the user checks their camera, microphone and name. Nobody learns of them until they join.
 * @param {import("switchboard-client").Switchboard} client
 * @param {string} roomName
 * @param {(conversation: Conversation) => void} joined
 */
export function lobby(client, roomName, joined) {
  const life = new AbortController();
  const media = new OwnMedia({ muted: wasLeftOff("audio") });
  const account = client.user?.guest ? null : client.user;
  const lastName = client.user?.displayName ?? preferences.get("guestName");
  const tile = new Tile();
  const controls = h("div", { class: "controls" });
  media.changed.watch(() => {
    const { stream, cameraOn, microphoneOn } = media;
    const who = { key: "own", userId: client.user?.id ?? "", name: lastName ?? "You", isMe: true };
    tile.show({ ...who, stream, hasVideo: cameraOn, muted: !microphoneOn });
    update(controls, mediaControls(media));
  }, life.signal);
  media.open(wasLeftOff("video") ? ["audio"] : ["audio", "video"]);

  /** @param {Record<string, string>} values */
  const join = async ({ displayName }) => {
    try {
      if (!account) {
        await becomeGuest(client, displayName.trim());
        preferences.set("guestName", displayName.trim());
      }
      const room = await client.joinRoom(roomName);
      life.abort();
      joined(new Conversation(room, "Meeting", media));
    } catch (error) {
      const refusal = REFUSALS[Object(error).code];
      throw refusal ? new Error(refusal) : error;
    }
  };
  const name = account
    ? h("p", {}, "You will join as ", h("strong", {}, h("bdi", {}, account.displayName)), ".")
    : field("Your name", "displayName", { value: lastName, required: true, autocomplete: "nickname" });
  return frame(
    "Ready to meet?",
    h(
      "div",
      { class: "lobby" },
      h("div", { class: "mirror" }, tile.element, levelBar(media, life.signal), controls),
      h(
        "div",
        { class: "stack" },
        form({ submit: "Join the meeting", action: join }, name),
        h("p", { class: "divider" }, "Anyone with this link can join"),
        copyBox("Meeting link", location.href),
      ),
    ),
  );
}
