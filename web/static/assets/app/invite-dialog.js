import { allPages } from "switchboard-client";
import { client, SECOND_ACCOUNT } from "../client.js";
import { link } from "../router.js";
import { h } from "../ui/dom.js";
import { count, isolate, moment } from "../ui/format.js";
import { copyBox } from "../ui/layout.js";
import { Topic } from "../ui/topic.js";
import { Expiry } from "./expiry.js";
import { liveDialog, NOT_ALLOWED } from "./live-dialog.js";
import { refresher } from "./updates.js";

/** @import { Invite } from "switchboard-client" */
/** @import { Community } from "./community.js" */

const DAY = 86_400_000;

/**
 * Shows a link to the server: an open-ended one that is still good for a while, or else a new one.
 * @param {Community} community
 */
export async function inviteDialog(community) {
  const invites = await community.api.invites();
  const spare = invites.find(({ maxUses, expiresAt }) => !maxUses && expiresAt > client.serverTime() + 5 * DAY);
  showInvite(community, spare ?? (await community.api.createInvite()));
}

/**
 * @param {Community} community
 * @param {Invite} invite
 */
export function showInvite(community, invite) {
  const changed = new Topic();
  /** @type {Invite | undefined} Undefined once it no longer works. */
  let current = invite;
  const signal = liveDialog([changed, community.changed], (close) => {
    if (!community.can("createInvites")) return NOT_ALLOWED;
    const spent = h("p", { class: "notice", role: "alert" }, "This invite has been used up, revoked or has expired.");
    return {
      title: `Invite people to ${isolate(community.server.name)}`,
      content: current ? workingInvite(current, close) : spent,
    };
  });

  const expiry = new Expiry(signal);
  const refresh = refresher(async () => {
    const working = await allPages((page) => community.api.invites(page));
    current = working.find(({ id }) => id === invite.id);
    expiry.expect(current?.expiresAt);
    changed.notify();
  }, signal);
  expiry.expect(invite.expiresAt);
  for (const topic of [expiry, community.stale.invites]) topic.listen(refresh, signal);
}

/**
 * @param {Invite} invite
 * @param {() => void} close
 */
function workingInvite({ id, inviteUrl, expiresAt, maxUses, uses }, close) {
  const href = link("invite", id) + SECOND_ACCOUNT;
  const second = h("a", { href, target: "_blank", onclick: close }, "Join as a second person");
  const reach = maxUses
    ? `This link works ${count(maxUses - uses, "more time")}, until ${moment(expiresAt)}.`
    : `Anyone with this link can join until ${moment(expiresAt)}.`;
  return [
    copyBox("Invite link", inviteUrl),
    h("p", { class: "muted" }, reach),
    h("p", { class: "notice" }, "Trying it out alone? ", second, " in a new tab, and call yourself."),
  ];
}
