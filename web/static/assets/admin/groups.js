import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { field } from "../ui/form.js";
import { count, isolate } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { GROUPS, item, list, PERMISSIONS } from "./api.js";
import { groupDialog } from "./group-dialog.js";

/** @import { Group } from "./api.js" */
/** @import { View } from "./view.js" */

/** @param {View} view */
export function permissionGroups(view) {
  const groups = pagedList({
    list: (page) => list(GROUPS, "groups", page),
    keyOf: ({ id }) => id,
    none: () => empty("people", "No groups yet"),
    item: (group, reload) => groupRow(group, view, reload),
  });
  const add = button([icon("plus"), "New group"], () => groupDialog(undefined, view, groups.reload));
  return [
    card("Groups", "A profile holds the permissions of all its groups.", view.live(groups), add),
    permissionsCard(view, groups.reload),
  ];
}

/**
 * @param {Group} group
 * @param {View} view
 * @param {() => Promise<void>} reload
 */
function groupRow(group, view, reload) {
  const { id, name, permissions, profileIds } = group;
  const remove = () =>
    confirmDialog(`Delete ${isolate(name)}?`, "Its profiles lose what it allows.", "Delete", () =>
      item("DELETE", GROUPS, id).finally(reload),
    );
  return row(
    { title: name, detail: `${count(profileIds.length, "profile")} · ${permissions.join(", ") || "No permissions"}` },
    permissions.every(view.can) && [
      button("Edit", () => groupDialog(group, view, reload), { "aria-label": `Edit ${name}` }),
      !group.protected && button("Delete", remove, { "aria-label": `Delete ${name}`, class: "button caution" }),
    ],
  );
}

/**
 * @param {View} view
 * @param {() => Promise<void>} reloadGroups
 */
function permissionsCard(view, reloadGroups) {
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
        builtIn && badge("Built in"),
        !builtIn &&
          view.can("ADMIN") &&
          button("Delete", () => remove(name), { "aria-label": `Delete ${name}`, class: "button caution" }),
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
  return card("Permissions", about, view.live(all), button([icon("plus"), "New permission"], add));
}
