import { liveConfirmDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { removeServer } from "../app/servers.js";
import { me } from "../client.js";
import { link } from "../router.js";
import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { isolate } from "../ui/format.js";
import { card, copyBox } from "../ui/layout.js";
import { aboutCard } from "./about.js";
import { Edits } from "./edits.js";

/** @import { Community } from "../app/community.js" */

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function generalSettings(community, signal) {
  const address = new URL(link("servers", community.id), location.href).href;
  const place = h("div", { class: "stack" });
  const edits = new Edits();
  community.changed.watch(() => {
    update(
      place,
      community.can("manageServer") && aboutCard(community, edits),
      card("Address", "People can join here, or ask to if the server is private.", copyBox("Server address", address)),
      community.owned && deletionCard(community),
      mayLeave(community) && leavingCard(community),
    );
  }, signal);
  return place;
}

/**
 * Anyone on the network can start a restricted session, so it cannot give up the account's place.
 * @param {Community} community
 */
function mayLeave(community) {
  return !community.owned && !me().restricted;
}

/** @param {Community} community */
function deletionCard(community) {
  const question = () => ({
    title: `Delete ${isolate(community.server.name)}?`,
    consequence: "Its channels, roles and invites go for good.",
    submit: "Delete",
    action: () => community.api.delete().then(() => removeServer(community.id)),
  });
  const ask = () => liveConfirmDialog([community.changed], () => (community.owned ? question() : NOT_ALLOWED));
  return card(
    "Delete this server",
    "To leave it instead, first make another member the owner.",
    button("Delete server", ask, { class: "button caution" }),
  );
}

/** @param {Community} community */
function leavingCard(community) {
  const question = () => ({
    title: `Leave ${isolate(community.server.name)}?`,
    consequence: "You lose your roles, and may need an invite to return.",
    submit: "Leave",
    action: () => community.api.leave().then(() => removeServer(community.id)),
  });
  const madeOwner = "You have been made the owner, and an owner cannot leave.";
  const ask = () => liveConfirmDialog([community.changed], () => (mayLeave(community) ? question() : madeOwner));
  return card("Leave this server", "", button("Leave server", ask, { class: "button caution" }));
}
