// The sections for a server's mutes, its bans and its moderation log.

import { mayAct, unmute } from "../app/member-actions.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { isolate, moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { empty } from "../ui/states.js";
import { liveList } from "./live-list.js";
import { personRow, shownName } from "./person-row.js";

/** @import { ModerationEntry } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */

/** @type {Record<string, string>} What each action of the log did to its target. */
const OUTCOMES = {
  kick: "was kicked",
  ban: "was banned",
  unban: "was unbanned",
  mute: "was muted",
  unmute: "was unmuted",
  transfer: "was made the owner",
};

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function muteSettings(community, signal) {
  const list = liveList(community.stale.moderation, signal, {
    list: (page) => community.api.mutes(page),
    keyOf: ({ userId }) => userId,
    expiryOf: ({ expiresAt }) => expiresAt,
    none: () => empty("micOff", "Nobody is muted"),
    item: (mute, reload) => {
      const displayName = shownName(mute);
      const lift = () => unmute(community, { ...mute, displayName }).then(reload);
      return personRow(
        mute,
        [lasts(mute.expiresAt), mute.reason],
        mayAct(community, mute, "kickMembers") && button("Unmute", lift, { "aria-label": `Unmute ${displayName}` }),
      );
    },
  });
  community.changed.listen(list.redraw, signal);
  return card("Mutes", "To mute someone, open them under Members.", list);
}

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function banSettings({ api, stale }, signal) {
  const list = liveList(stale.moderation, signal, {
    list: (page) => api.bans(page),
    keyOf: ({ userId }) => userId,
    expiryOf: ({ expiresAt }) => expiresAt,
    none: () => empty("shield", "Nobody is banned"),
    item: (ban, reload) =>
      personRow(
        ban,
        [lasts(ban.expiresAt), ban.reason],
        button("Unban", () => api.unban(ban.userId).then(reload), { "aria-label": `Unban ${shownName(ban)}` }),
      ),
  });
  return card("Bans", "", list);
}

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function moderationLog({ api, stale }, signal) {
  const list = liveList(stale.moderation, signal, {
    list: (page) => api.moderationLog(page),
    keyOf: ({ createdAt, action, targetUserId }) => `${createdAt} ${action} ${targetUserId}`,
    none: () => empty("shield", "Nobody has been muted, kicked or banned"),
    item: logRow,
  });
  return card("Moderation log", "", list);
}

/** @param {ModerationEntry} entry */
function logRow({ action, actorName, targetName, reason, createdAt, expiresAt }) {
  const target = targetName ? isolate(targetName) : "A deleted account";
  const until = expiresAt ? ` until ${moment(expiresAt)}` : "";
  const actor = actorName ? isolate(actorName) : "a deleted account";
  const detail = [`By ${actor}`, reason].filter(Boolean).join(" · ");
  return row({ title: `${target} ${OUTCOMES[action]}${until}`, detail }, h("small", {}, moment(createdAt)));
}

/** @param {number | undefined} expiresAt */
function lasts(expiresAt) {
  return expiresAt ? `Until ${moment(expiresAt)}` : "No end date";
}
