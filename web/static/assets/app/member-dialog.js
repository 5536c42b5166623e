import { client, me } from "../client.js";
import { muteDialog, mutedLabel, unmute } from "../safety/mute.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, choice, field, fieldset, ticked } from "../ui/form.js";
import { isolate, moment } from "../ui/format.js";
import { badge } from "../ui/layout.js";
import { listChanges } from "../ui/list-changes.js";
import { lookUp } from "./people.js";
import { option, personDialog } from "./person-dialog.js";

/** @import { Member } from "switchboard-client" */
/** @import { Community } from "./community.js" */

const HOUR = 3_600_000;

/**
 * One member, with what the user may do about them.
 * @param {Community} community
 * @param {string} userId
 */
export async function memberDialog(community, userId) {
  const member = await community.api.member(userId).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (!member) {
    // The author of a message may have left since, and can still be blocked.
    const account = await lookUp(userId);
    if (!account) throw new Error("they are no longer in this server");
    return personDialog(account, { about: h("p", { class: "muted" }, "No longer in this server") });
  }
  const { displayName, username, joinedAt, mutedUntil } = member;
  /**
   * @param {string} label
   * @param {(community: Community, member: Member) => unknown} action
   * @param {string} [kind]
   */
  const power = (label, action, kind) => option(label, () => action(community, member), kind);
  const may = (/** @type {string} */ permission) => community.outranks(member) && community.can(permission);
  const badges = [...community.rolesOf(member), ...(mutedUntil ? [mutedLabel(mutedUntil)] : [])];
  personDialog(
    { id: userId, displayName, username },
    {
      serverId: community.id,
      about: [
        h("p", { class: "muted" }, `Joined ${moment(joinedAt)}`),
        badges.length > 0 && h("div", { class: "badges" }, badges.map(badge)),
      ],
      powers: [
        may("manageRoles") && power("Roles", editRoles),
        community.owned && userId !== me().id && power("Make owner", transfer),
        may("kickMembers") && (mutedUntil ? power("Unmute", unmute) : power("Mute", muteDialog, "caution")),
        may("kickMembers") && power("Kick", kick, "caution"),
        may("banMembers") && power("Ban", ban, "caution"),
      ],
    },
  );
}

/**
 * @param {Community} community
 * @param {Member} member
 */
function editRoles(community, { userId, displayName, roleIds }) {
  const roles = community.roles.filter(({ id, position }) => id !== "everyone" && position < community.own.position);
  const boxes = roles.map(({ id, name }) => checkbox(name, "roleIds", { value: id, checked: roleIds.includes(id) }));
  const shown = roleIds.filter((roleId) => roles.some(({ id }) => id === roleId));
  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async (_, data) => {
    const { added, removed } = listChanges(shown, ticked(data, "roleIds"));
    const path = `/api/servers/${encodeURIComponent(community.id)}/members/${encodeURIComponent(userId)}/roles`;
    await client.request("PATCH", path, { addRoleIds: added, removeRoleIds: removed });
    await community.load();
  };
  formDialog(
    `Roles of ${isolate(displayName)}`,
    { submit: "Save", action },
    boxes.length
      ? fieldset("Roles", boxes)
      : h("p", { class: "muted" }, "Create a role first, in the server’s settings."),
  );
}

/**
 * @param {Community} community
 * @param {Member} member
 */
function transfer(community, { userId, displayName }) {
  confirmDialog(
    `Make ${isolate(displayName)} the owner?`,
    "You stay a member. Only they can give it back.",
    "Make owner",
    () => community.api.transfer(userId).then(() => community.load()),
  );
}

/**
 * @param {Community} community
 * @param {Member} member
 */
function kick(community, { userId, displayName }) {
  formDialog(
    `Kick ${isolate(displayName)}?`,
    { submit: "Kick", danger: true, action: ({ reason }) => community.api.kick(userId, { reason }) },
    h("p", { class: "muted" }, "They are removed at once, and may join again."),
    field("Reason", "reason", { autocomplete: "off", hint: "Optional. Kept in the moderation log." }),
  );
}

/**
 * @param {Community} community
 * @param {Member} member
 */
function ban(community, { userId, displayName }) {
  /** @param {Record<string, string>} values */
  const action = ({ reason, length }) =>
    community.api.ban(userId, { reason, expiresAt: length ? client.serverTime() + Number(length) : undefined });
  formDialog(
    `Ban ${isolate(displayName)}?`,
    { submit: "Ban", danger: true, action },
    h("p", { class: "muted" }, "They are removed at once, from voice too, and no invite lets them back in."),
    field("Reason", "reason", { autocomplete: "off", hint: "Optional. Kept in the moderation log." }),
    choice("Length", "length", [
      ["", "No end date"],
      [HOUR, "An hour"],
      [24 * HOUR, "A day"],
      [7 * 24 * HOUR, "A week"],
    ]),
  );
}
