import { me } from "../client.js";
import { blocksChanged } from "../safety/block.js";
import { mutedLabel } from "../safety/mute.js";
import { h } from "../ui/dom.js";
import { moment } from "../ui/format.js";
import { badge } from "../ui/layout.js";
import { callingMember } from "./calling.js";
import { followMember, GONE } from "./followed-member.js";
import { liveDialog } from "./live-dialog.js";
import { ban, editRoles, kick, mayAct, mute, transfer, unmute } from "./member-actions.js";
import { knownName, nullIfMissing, readPerson } from "./people.js";
import { option, personDialog, personView } from "./person-dialog.js";
import { policies } from "./policies.js";

/** @import { Member } from "switchboard-client" */
/** @import { Community } from "./community.js" */

/**
 * One member, with what the user may do about them.
 * @param {Community} community
 * @param {string} userId
 */
export async function memberDialog(community, userId) {
  const member = await community.api.member(userId).catch(nullIfMissing);
  if (!member) return formerMemberDialog(userId);
  followMember(community, member, (topics, current) =>
    liveDialog([...topics, blocksChanged], () => {
      const member = current();
      return member ? memberView(community, member) : GONE;
    }),
  );
}

/**
 * The author of a message may have left since, and can still be blocked.
 * @param {string} userId
 */
async function formerMemberDialog(userId) {
  const account = await readPerson(userId);
  personDialog(account ?? { id: userId, displayName: knownName(userId) ?? "Someone" }, {
    unreachable: !account && policies.directPolicy === "members",
    about: h("p", { class: "muted" }, "No longer in this server"),
  });
}

/**
 * @param {Community} community
 * @param {Member} member
 */
function memberView(community, member) {
  const { userId, displayName, username, joinedAt } = member;
  /**
   * @param {string} label
   * @param {(community: Community, member: Member) => unknown} action
   * @param {string} [kind]
   */
  const power = (label, action, kind) => option(label, () => action(community, member), kind);
  const may = (/** @type {string} */ permission) => mayAct(community, member, permission);
  const muted = mutedLabel(member.mutedUntil);
  const badges = [...community.rolesOf(member), muted].filter(Boolean);
  // At rank 1 there can be no lower role to give.
  const hasRolesToGive = community.own.position > 1;
  return personView(
    { id: userId, displayName, username },
    {
      calling: callingMember(community, member),
      about: [
        h("p", { class: "muted" }, `Joined ${moment(joinedAt)}`),
        badges.length > 0 && h("div", { class: "badges" }, badges.map(badge)),
      ],
      powers: [
        may("manageRoles") && hasRolesToGive && power("Roles", editRoles),
        community.owned && userId !== me().id && power("Make owner", transfer),
        may("kickMembers") && (muted ? power("Unmute", unmute) : power("Mute", mute, "caution")),
        may("kickMembers") && power("Kick", kick, "caution"),
        may("banMembers") && power("Ban", ban, "caution"),
      ],
    },
  );
}
