// The conversation's place in the app: above whatever page is open.

import { kept } from "../app/kept.js";
import { nameOf, namesChanged } from "../app/people.js";
import { servers, serversChanged, serversLoaded } from "../app/servers.js";
import { client, me } from "../client.js";
import { banner } from "../ui/banner.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, replace, update } from "../ui/dom.js";
import { isolate } from "../ui/format.js";
import { conversation, joining, joinVoice, phoneChanged, startCall } from "./phone.js";
import { stage } from "./stage.js";

/** @import { Conversation } from "./conversation.js" */

/** After longer than this, the user did not reload: they went away. */
const WAY_BACK_MS = 2 * 60_000;

export function dock() {
  const waiting = h("div", { class: "joining" });
  const place = h("div", { class: "dock" }, waiting, wayBack());
  /** @type {Conversation | null} */
  let shown = null;
  phoneChanged.watch(() => {
    update(waiting, joining && banner(`Joining ${isolate(joining.title)}…`, button("Cancel", cancelJoining)));
    if (shown === conversation) return;
    shown = conversation;
    if (place.contains(document.activeElement)) document.querySelector("h1")?.focus();
    replace(place, waiting, shown && stageOf(shown));
  });
  // This listener was added first, so it runs before those that leave the conversation and close its devices.
  addEventListener("pagehide", () => conversation && client.user && noteInterrupted(conversation));
  return place;
}

function cancelJoining() {
  joining?.cancel();
}

/** @param {Conversation} shown */
function stageOf(shown) {
  const toggle = () => enlarge.setAttribute("aria-pressed", String(element.classList.toggle("large")));
  const enlarge = iconButton("expand", "Enlarge", toggle, { "aria-pressed": "false" });
  const element = stage(shown, {
    user: me(),
    nameOf: ({ userId }) => ("peers" in shown.link ? nameOf(userId) : shown.title),
    tools: enlarge,
  });
  namesChanged.watch(() => shown.changed.notify(), shown.signal);
  return element;
}

/** @param {Conversation} interrupted */
function noteInterrupted({ link, title, media }) {
  const { serverId, channelId, userId } = Object(link);
  const details = { title, serverId, channelId, userId, video: media.cameraOn };
  kept("sessionStorage").set("interrupted", { ...details, time: Date.now() });
}

/** Offers to go back into what a reload has ended. It takes a click, so no microphone opens by itself. */
function wayBack() {
  const store = kept("sessionStorage");
  const { title, serverId, channelId, userId, video, time = 0 } = store.get("interrupted") ?? {};
  store.delete("interrupted");
  if (Date.now() - time > WAY_BACK_MS) return null;
  const element = banner(
    channelId ? `You were in ${isolate(title)}.` : `Your call with ${isolate(title)} was cut off.`,
    channelId
      ? button("Rejoin", () => joinVoice(serverId, channelId))
      : button("Call again", () => startCall(userId, title, { video, serverId })),
    iconButton("close", "Dismiss", () => element.remove()),
  );
  const isGone = () => serversLoaded && !servers.get(serverId)?.channels.some(({ id }) => id === channelId);
  if (channelId) serversChanged.listen(() => isGone() && element.remove());
  return element;
}
