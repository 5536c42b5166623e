import { liveFormDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { refresher } from "../app/updates.js";
import { me } from "../client.js";
import { h } from "../ui/dom.js";
import { choice, fieldset } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { Topic } from "../ui/topic.js";
import { Edits } from "./edits.js";
import { overrideOfRole, rulingOf, withRuling, wouldHold } from "./overrides.js";
import { CHANNEL_PERMISSIONS, PERMISSIONS } from "./permissions.js";
import { saveOnLatest } from "./stale.js";

/** @import { Channel, Override } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */
/** @import { Ruling } from "./overrides.js" */

export const CHANNEL_GONE = "That channel has been deleted, or hidden from you.";

const BY_TYPE = { text: ["viewChannel", "sendMessages"], voice: ["viewChannel", "joinVoice"] };

/** @type {[Ruling, string][]} */
const RULINGS = [
  ["", "As elsewhere"],
  ["allow", "Allowed"],
  ["deny", "Denied"],
];

/**
 * An override can be changed only for a lower role, and a member without roles outranks none.
 * @param {Community} community
 */
export function mayEditAccess(community) {
  return community.can("manageChannels") && community.own.position > 0;
}

/**
 * Edits what each role may do in one channel. It saves only the choices that the user has changed, so other
 * overrides, such as a single user's, stay.
 * @param {Community} community
 * @param {string} channelId
 */
export async function channelAccessDialog(community, channelId) {
  let overrides = await community.api.overrides(channelId);
  const overridesChanged = new Topic();
  const edits = new Edits();
  const signal = liveFormDialog([community.changed, overridesChanged], () => {
    const channel = community.channel(channelId);
    if (!channel) return CHANNEL_GONE;
    return mayEditAccess(community) ? accessForm(community, channel, overrides, edits) : NOT_ALLOWED;
  });
  const refresh = refresher(async () => {
    overrides = await community.api.overrides(channelId);
    overridesChanged.notify();
  }, signal);
  community.changed.listen(refresh, signal);
}

/**
 * @param {Community} community
 * @param {Channel} channel
 * @param {Override[]} shown
 * @param {Edits} edits
 */
function accessForm(community, channel, shown, edits) {
  const permissions = BY_TYPE[channel.type];
  const { lowerRoles, topRole } = community;
  /**
   * @param {string} roleId
   * @param {string} permission
   */
  const shownRuling = (roleId, permission) => rulingOf(overrideOfRole(shown, roleId), permission);

  /** @param {Override[]} overrides */
  const describeChoices = (overrides) =>
    lowerRoles.flatMap((role) =>
      permissions.map((permission) => {
        const value = rulingOf(overrideOfRole(overrides, role.id), permission);
        const label = `“${PERMISSIONS[permission]}” for ${isolate(role.name)}`;
        return { name: `${role.id} ${permission}`, label, value, text: new Map(RULINGS).get(value) };
      }),
    );

  /** @param {Record<string, string>} values A disabled choice is missing from them. */
  const action = (values) => {
    const chosen = lowerRoles.flatMap(({ id: roleId }) =>
      permissions.map((permission) => {
        const ruling = /** @type {Ruling} */ (values[`${roleId} ${permission}`] ?? shownRuling(roleId, permission));
        return { roleId, permission, ruling };
      }),
    );
    const changes = chosen.filter(({ roleId, permission, ruling }) => ruling !== shownRuling(roleId, permission));
    return saveOnLatest(community, async ({ version }) => {
      const latest = await community.api.overrides(channel.id);
      edits.check(values, describeChoices(latest));
      const edited = changes.reduce(withRuling, latest);
      await community.api.setOverrides(channel.id, keepOwnAccess(community, channel.id, edited), {
        ifVersion: version,
      });
    });
  };

  const groups = lowerRoles.map(({ id, name }) => {
    const choices = permissions.map((permission) =>
      choice(PERMISSIONS[permission], `${id} ${permission}`, RULINGS, {
        ...edits.track(shownRuling(id, permission)),
        disabled: !community.can(permission, channel.id), // nobody can grant what they lack
      }),
    );
    // Two roles can have the same name.
    return h("div", { key: id }, fieldset(name, h("div", { class: "pair" }, choices)));
  });
  const about = [
    "For a private channel, deny everyone the view and allow it to a role.",
    topRole && ` You keep your own access: what you would lose is allowed to your role, ${isolate(topRole.name)}.`,
  ];
  const fields = [h("p", { class: "muted" }, about), groups];
  return { title: `Access to ${isolate(channel.name)}`, submit: "Save", action, fields };
}

/**
 * Allows the user's highest role whatever they have in a channel and would lose by `edited`. They could not undo
 * such a loss, since nobody can grant what they lack.
 * @param {Community} community
 * @param {string} channelId
 * @param {Override[]} edited
 */
function keepOwnAccess(community, channelId, edited) {
  const { topRole, own } = community;
  if (community.actsAsOwner || !topRole) return edited;
  let overrides = edited;
  for (const permission of CHANNEL_PERMISSIONS) {
    const isLost = community.can(permission, channelId) && !wouldHold(edited, { ...own, userId: me().id }, permission);
    if (!isLost) continue;
    if (rulingOf(overrideOfRole(edited, topRole.id), permission) === "deny") {
      throw new Error(`That would take “${PERMISSIONS[permission]}” from you in this channel. Ask the owner to do it.`);
    }
    overrides = withRuling(overrides, { roleId: topRole.id, permission, ruling: "allow" });
  }
  return overrides;
}
