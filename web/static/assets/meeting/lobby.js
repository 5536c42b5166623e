import { mediaControls } from "../calls/controls.js";
import { wasLeftOff } from "../calls/left-off.js";
import { levelBar } from "../calls/level.js";
import { OwnMedia } from "../calls/own-media.js";
import { Tile } from "../calls/tile.js";
import { frame } from "../signin/frame.js";
import { preferences } from "../store.js";
import { h, update } from "../ui/dom.js";
import { field, form } from "../ui/form.js";
import { copyBox } from "../ui/layout.js";
import { meetingLink } from "./address.js";
import { joinMeeting } from "./join.js";

/** A join that takes longer than this gets a word of explanation. */
const SLOW_MS = 3_000;

/**
 * Where the user checks their camera, microphone and name. Nobody learns of them until they join.
 * @param {import("switchboard-client").Switchboard} client
 * @param {string} roomName
 * @param {(seat: import("./join.js").Seat, media: OwnMedia) => void} joined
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

  const progress = h("p", { class: "muted progress", role: "status" });
  /** @param {Record<string, string>} values */
  const join = async ({ displayName }) => {
    const guestName = account ? null : displayName.trim();
    const timer = setTimeout(() => update(progress, "The server is slow to answer. Still trying…"), SLOW_MS);
    try {
      const seat = await joinMeeting(client, roomName, guestName);
      if (guestName) preferences.set("guestName", guestName);
      life.abort();
      joined(seat, media);
    } finally {
      clearTimeout(timer);
      update(progress);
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
        form({ submit: "Join the meeting", action: join }, name, progress),
        h("p", { class: "divider" }, "Anyone with this link can join"),
        copyBox("Meeting link", meetingLink(roomName)),
      ),
    ),
  );
}
