import { allPages } from "switchboard-client";
import { client } from "../client.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, field, fieldset, ticked } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { listChanges } from "../ui/list-changes.js";
import { findProfile, GROUPS, item, list, PERMISSIONS } from "./api.js";
import { profileChooser } from "./profile-chooser.js";

/** @import { Group, Profile } from "./api.js" */
/** @import { View } from "./view.js" */

/**
 * Opens the form that makes or edits a group.
 * @param {Group | undefined} group
 * @param {View} view
 * @param {() => Promise<void>} reload
 */
export async function groupDialog(group, view, reload) {
  const permissions = await allPages((page) => list(PERMISSIONS, "permissions", page));
  const members = new Map(group?.profileIds.map((id) => [id, ""]));
  // A disabled box is not among a form's values.
  const fixedPermissions = group?.protected ? ["ADMIN"] : [];

  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async ({ name }, data) => {
    await dropDeletedProfiles(members);
    const fields = {
      name,
      permissions: [...fixedPermissions, ...ticked(data, "permissions")],
      profileIds: [...members.keys()],
    };
    await (group ? item("PATCH", GROUPS, group.id, changes(group, fields)) : client.request("POST", GROUPS, fields));
    await reload();
  };

  /** @param {Profile} profile */
  const whyFixed = (profile) => {
    if (group?.protected && profile.isSetupAdmin) return "The setup administrator cannot be demoted";
    return profile.permissions.every(view.can) ? "" : "Holds a permission that you lack";
  };

  const boxes = permissions.map(({ name, description }) =>
    checkbox(name, "permissions", {
      value: name,
      hint: description,
      checked: group?.permissions.includes(name),
      disabled: !view.can(name) || fixedPermissions.includes(name),
    }),
  );
  const chooser = view.can("MANAGE_PROFILES")
    ? profileChooser(members, whyFixed)
    : h("small", {}, "Choosing them needs MANAGE_PROFILES.");
  formDialog(
    group ? `Edit ${isolate(group.name)}` : "New group",
    { submit: "Save", action },
    field("Name", "name", { required: true, autocomplete: "off", value: group?.name }),
    fieldset("Permissions", boxes),
    fieldset("Profiles", chooser),
  );
}

/**
 * Takes out the profiles that were deleted after the user ticked them, and throws to say so. The server would refuse
 * them too, but could name only their ids.
 * @param {Map<string, string>} members See `profileChooser`.
 */
async function dropDeletedProfiles(members) {
  for (const [id, name] of members) {
    if (!name) continue;
    const profile = await findProfile(id);
    if (profile) continue;
    members.delete(id);
    throw new Error(`the profile ${isolate(name)} has been deleted. Press Save again to go on without it`);
  }
}

/**
 * Returns a request for only what the user has changed.
 * @param {Group} before
 * @param {Omit<Group, "id">} after
 */
function changes(before, after) {
  const permissions = listChanges(before.permissions, after.permissions);
  const profiles = listChanges(before.profileIds, after.profileIds);
  return {
    name: after.name === before.name ? undefined : after.name,
    addPermissions: permissions.added,
    removePermissions: permissions.removed,
    addProfileIds: profiles.added,
    removeProfileIds: profiles.removed,
  };
}
