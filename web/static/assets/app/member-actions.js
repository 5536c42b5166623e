// What a moderator can do about a member. Each dialog closes if the member goes, or the moderator loses the right.

import { client } from "../client.js";
import { link } from "../router.js";
import { h } from "../ui/dom.js";
import { checkbox, choice, field, fieldset, ticked } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { listChanges } from "../ui/list-changes.js";
import { toast } from "../ui/toast.js";
import { followMember, GONE } from "./followed-member.js";
import { liveFormDialog, NOT_ALLOWED } from "./live-dialog.js";

/** @import { Member } from "switchboard-client" */
/** @import { Child } from "../ui/dom.js" */
/** @import { FormOptions } from "../ui/form.js" */
/** @import { Community } from "./community.js" */

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** @type {[number, string][]} */
const MUTE_LENGTHS = [
  [10 * MINUTE, "10 minutes"],
  [HOUR, "1 hour"],
  [DAY, "1 day"],
  [7 * DAY, "1 week"],
  [0, "Until someone unmutes them"],
];

/** @type {[number, string][]} */
const BAN_LENGTHS = [
  [0, "No end date"],
  [HOUR, "An hour"],
  [DAY, "A day"],
  [7 * DAY, "A week"],
];

/**
 * @param {Community} community
 * @param {Pick<Member, "userId" | "roleIds">} member
 * @param {string} permission
 */
export function mayAct(community, member, permission) {
  return community.can(permission) && community.outranks(member);
}

/**
 * @param {Community} community
 * @param {Member} member
 */
export function editRoles(community, member) {
  actionDialog(community, member, "manageRoles", ({ userId, displayName, roleIds }) => {
    const roles = community.lowerRoles.filter(({ id }) => id !== "everyone");
    const boxes = roles.map(({ id, name, permissions }) => {
      const checked = roleIds.includes(id);
      const disabled = !checked && !permissions.every((permission) => community.can(permission));
      const hint = disabled ? "It allows something that you may not do yourself." : undefined;
      return checkbox(name, "roleIds", { value: id, checked, disabled, hint });
    });
    const shown = roleIds.filter((roleId) => roles.some(({ id }) => id === roleId));
    /** @type {FormOptions["action"]} */
    const action = async (_, data) => {
      const { added, removed } = listChanges(shown, ticked(data, "roleIds"));
      const path = `/api/servers/${encodeURIComponent(community.id)}/members/${encodeURIComponent(userId)}/roles`;
      await client.request("PATCH", path, { addRoleIds: added, removeRoleIds: removed });
    };
    const settings = h("a", { href: link("servers", community.id, "settings", "roles") }, "the server’s settings");
    const none = h("p", { class: "muted" }, "Create a role first, in ", settings, ".");
    const fields = boxes.length ? fieldset("Roles", boxes) : none;
    return { title: `Roles of ${isolate(displayName)}`, submit: "Save", action, fields };
  });
}

/**
 * @param {Community} community
 * @param {Member} member
 */
export function transfer(community, member) {
  actionDialog(community, member, "manageServer", ({ userId, displayName }) => {
    if (!community.owned) return NOT_ALLOWED;
    return {
      title: `Make ${isolate(displayName)} the owner?`,
      submit: "Make owner",
      danger: true,
      action: () => community.api.transfer(userId).then(community.refresh),
      fields: h("p", { class: "muted" }, "You stay a member. Only they can give it back."),
    };
  });
}

/**
 * @param {Community} community
 * @param {Member} member
 */
export function mute(community, member) {
  actionDialog(community, member, "kickMembers", ({ userId, displayName }) => ({
    title: `Mute ${isolate(displayName)}?`,
    submit: "Mute",
    danger: true,
    action: async ({ duration, reason }) => {
      await community.api.mute(userId, { reason, expiresAt: endAfter(duration) });
      toast(`${isolate(displayName)} is muted.`);
    },
    fields: [
      h("p", { class: "muted" }, "They can still read, but cannot write or join voice here. Leaving does not lift it."),
      choice("For how long", "duration", MUTE_LENGTHS, { value: HOUR }),
      reasonField(),
    ],
  }));
}

/**
 * @param {Community} community
 * @param {Pick<Member, "userId" | "displayName">} member
 */
export async function unmute({ api }, { userId, displayName }) {
  await api.unmute(userId);
  toast(`${isolate(displayName)} is no longer muted.`);
}

/**
 * @param {Community} community
 * @param {Member} member
 */
export function kick(community, member) {
  actionDialog(community, member, "kickMembers", ({ userId, displayName }) => ({
    title: `Kick ${isolate(displayName)}?`,
    submit: "Kick",
    danger: true,
    action: ({ reason }) => community.api.kick(userId, { reason }),
    fields: [h("p", { class: "muted" }, "They are removed at once, and may join again."), reasonField()],
  }));
}

/**
 * This dialog stays open if the member leaves, or leaving at the right moment would escape a ban.
 * @param {Community} community
 * @param {Member} member
 */
export function ban(community, member) {
  followMember(community, member, (topics, current) =>
    liveFormDialog(topics, () => {
      const target = current() ?? { ...member, roleIds: [] };
      if (!mayAct(community, target, "banMembers")) return NOT_ALLOWED;
      return {
        title: `Ban ${isolate(target.displayName)}?`,
        submit: "Ban",
        danger: true,
        action: ({ reason, length }) => community.api.ban(target.userId, { reason, expiresAt: endAfter(length) }),
        fields: [
          h("p", { class: "muted" }, "They are removed at once, from voice too, and no invite lets them back in."),
          reasonField(),
          choice("Length", "length", BAN_LENGTHS),
        ],
      };
    }),
  );
}

/**
 * @param {Community} community
 * @param {Member} member
 * @param {string} permission
 * @param {(member: Member) => (FormOptions & { title: string, fields: Child }) | string} view
 */
function actionDialog(community, member, permission, view) {
  followMember(community, member, (topics, current) =>
    liveFormDialog(topics, () => {
      const target = current();
      if (!target) return GONE;
      return mayAct(community, target, permission) ? view(target) : NOT_ALLOWED;
    }),
  );
}

function reasonField() {
  return field("Reason", "reason", { autocomplete: "off", hint: "Optional. Kept in the moderation log." });
}

/** @param {string} length In milliseconds, as a form gives it. Zero is no end. */
function endAfter(length) {
  return Number(length) ? client.serverTime() + Number(length) : undefined;
}
