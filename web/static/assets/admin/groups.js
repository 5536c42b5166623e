import { allPages } from "switchboard-client";
import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, field, fieldset, ticked } from "../ui/form.js";
import { count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, card, row } from "../ui/layout.js";
import { listChanges } from "../ui/list-changes.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { item, list } from "./api.js";
import { profileChooser } from "./profile-chooser.js";

/** @import { Access } from "./access.js" */
/** @typedef {{ id: string, name: string, permissions: string[], profileIds: string[] }} Group */

const GROUPS = "/api/permission-groups";
const PERMISSIONS = "/api/permissions";

/** @param {Access} access */
export function permissionGroups(access) {
  const groups = pagedList({
    list: (page) => list(GROUPS, "groups", page),
    keyOf: ({ id }) => id,
    none: () => empty("people", "No groups yet"),
    item: (group, reload) => groupRow(group, access, reload),
  });
  const add = button([icon("plus"), "New group"], () => editGroup(undefined, access, groups.reload));
  return [
    card("Groups", "A profile holds the permissions of all its groups.", groups, add),
    permissionsCard(groups.reload),
  ];
}

/**
 * @param {Group} group
 * @param {Access} access
 * @param {() => Promise<void>} reload
 */
function groupRow(group, access, reload) {
  const { id, name, permissions, profileIds } = group;
  const remove = () =>
    confirmDialog(`Delete ${name}?`, "Its profiles lose what it allows.", "Delete", () =>
      item("DELETE", GROUPS, id).then(reload),
    );
  return row(
    { title: name, detail: `${count(profileIds.length, "profile")} · ${permissions.join(", ") || "No permissions"}` },
    permissions.every(access.can) && [
      button("Edit", () => editGroup(group, access, reload), { "aria-label": `Edit ${name}` }),
      button("Delete", remove, { "aria-label": `Delete ${name}`, class: "button caution" }),
    ],
  );
}

/**
 * @param {Group | undefined} group
 * @param {Access} access
 * @param {() => Promise<void>} reload
 */
async function editGroup(group, access, reload) {
  const permissions = await allPages((page) => list(PERMISSIONS, "permissions", page));
  const members = new Set(group?.profileIds);
  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async ({ name }, data) => {
    const fields = { name, permissions: ticked(data, "permissions"), profileIds: [...members] };
    await (group ? item("PATCH", GROUPS, group.id, changes(group, fields)) : client.request("POST", GROUPS, fields));
    await reload();
  };
  const boxes = permissions.map(({ name, description }) =>
    checkbox(name, "permissions", {
      value: name,
      hint: description,
      checked: group?.permissions.includes(name),
      disabled: !access.can(name),
    }),
  );
  formDialog(
    group ? `Edit ${group.name}` : "New group",
    { submit: "Save", action },
    field("Name", "name", { required: true, autocomplete: "off", value: group?.name }),
    fieldset("Permissions", boxes),
    fieldset(
      "Profiles",
      access.can("MANAGE_PROFILES") ? profileChooser(members) : h("small", {}, "Choosing them needs MANAGE_PROFILES."),
    ),
  );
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

/** @param {() => Promise<void>} reloadGroups */
function permissionsCard(reloadGroups) {
  /** @param {string} name */
  const remove = (name) =>
    confirmDialog(`Delete ${name}?`, "Every group loses it.", "Delete", async () => {
      await item("DELETE", PERMISSIONS, name);
      await Promise.all([all.reload(), reloadGroups()]);
    });
  const all = pagedList({
    list: (page) => list(PERMISSIONS, "permissions", page),
    keyOf: ({ name }) => name,
    none: () => empty("shield", "No permissions"),
    item: ({ name, description, builtIn }) =>
      row(
        { title: name, detail: description },
        builtIn
          ? badge("Built in")
          : button("Delete", () => remove(name), { "aria-label": `Delete ${name}`, class: "button caution" }),
      ),
  });
  const add = () =>
    formDialog(
      "New permission",
      { submit: "Create", action: (values) => client.request("POST", PERMISSIONS, values).then(all.reload) },
      field("Name", "name", { required: true, autocomplete: "off", hint: "In capitals, like UPLOAD." }),
      field("Description", "description", { autocomplete: "off" }),
    );
  const about = "Your own app can define more, and read them from a user’s profile.";
  return card("Permissions", about, all, button([icon("plus"), "New permission"], add));
}
