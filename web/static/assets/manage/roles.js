import { allPages } from "switchboard-client";
import { liveConfirmDialog, liveFormDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { checkbox, field, fieldset, ticked } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { card, row } from "../ui/layout.js";
import { listChanges } from "../ui/list-changes.js";
import { Edits } from "./edits.js";
import { PERMISSIONS } from "./permissions.js";
import { saveOnLatest } from "./stale.js";

/** @import { Role } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */
/** @import { FormOptions } from "../ui/form.js" */

const MAX_RANK = 1_000_000;
const ROLE_GONE = "That role has been deleted.";

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function roleSettings(community, signal) {
  const place = h("div", { class: "stack" });
  const about = "A member can act only on those of a lower rank. Give a role to someone under Members.";
  community.changed.watch(() => {
    const rows = community.roles.map((role) => roleRow(community, role));
    const add = mayCreate(community) && button([icon("plus"), "New role"], () => newRoleDialog(community));
    update(place, card("Roles", about, h("ul", { class: "rows" }, rows), add));
  }, signal);
  return place;
}

/**
 * A new role has rank 1 or more, and must be below the user's own.
 * @param {Community} community
 */
function mayCreate(community) {
  return community.can("manageRoles") && community.own.position > 1;
}

/**
 * @param {Community} community
 * @param {Role} role
 */
function mayChange(community, { position }) {
  return community.can("manageRoles") && position < community.own.position;
}

/**
 * @param {Community} community
 * @param {Role} role
 */
function roleRow(community, role) {
  const { id, name, position, permissions } = role;
  const allows = permissions.map((permission) => PERMISSIONS[permission] ?? permission).join(", ") || "No permissions";
  const edit = button("Edit", () => editDialog(community, id), { "aria-label": `Edit ${name}` });
  const remove = button("Delete", () => deleteDialog(community, id), {
    "aria-label": `Delete ${name}`,
    class: "button caution",
  });
  return row(
    { key: id, title: name, detail: `Rank ${position} · ${allows}` },
    mayChange(community, role) && [edit, id !== "everyone" && remove],
  );
}

/** @param {Community} community */
function newRoleDialog(community) {
  /** @type {FormOptions["action"]} */
  const action = async ({ name, position }, data) => {
    await community.api.createRole({ name, position: Number(position), permissions: ticked(data, "permissions") });
    community.refresh();
  };
  liveFormDialog([community.changed], () => {
    if (!mayCreate(community)) return NOT_ALLOWED;
    return { title: "New role", submit: "Save", action, fields: roleFields(community) };
  });
}

/**
 * @param {Community} community
 * @param {string} roleId
 */
function editDialog(community, roleId) {
  const edits = new Edits();
  liveFormDialog([community.changed], () => {
    const role = community.roles.find(({ id }) => id === roleId);
    if (!role) return ROLE_GONE;
    if (!mayChange(community, role)) return NOT_ALLOWED;
    /** @type {FormOptions["action"]} */
    const action = (values, data) => saveRole(community, role, edits, values, ticked(data, "permissions"));
    return { title: `Edit ${isolate(role.name)}`, submit: "Save", action, fields: roleFields(community, role, edits) };
  });
}

/**
 * Saves only what the user has changed in the form.
 * @param {Community} community
 * @param {Role} shown The role as the form showed it.
 * @param {Edits} edits
 * @param {Record<string, string>} values The form for the role everyone has no name or rank.
 * @param {string[]} tickedPermissions
 */
function saveRole(community, shown, edits, values, tickedPermissions) {
  const { name = shown.name, position = String(shown.position) } = values;
  // A box that the user may not change is disabled, and so missing from the form's data.
  const changeable = shown.permissions.filter((permission) => community.can(permission));
  const { added, removed } = listChanges(changeable, tickedPermissions);
  return saveOnLatest(community, async ({ version }) => {
    const roles = await allPages((page) => community.api.roles(page));
    const latest = roles.find(({ id }) => id === shown.id);
    if (!latest) throw new Error(ROLE_GONE);
    edits.check(values, [
      { name: "name", label: "the name", value: latest.name },
      { name: "position", label: "the rank", value: latest.position },
    ]);
    await community.api.updateRole(shown.id, {
      name: name === shown.name ? undefined : name,
      position: Number(position) === shown.position ? undefined : Number(position),
      permissions: [...latest.permissions.filter((permission) => !removed.includes(permission)), ...added],
      ifVersion: version,
    });
  });
}

/**
 * @param {Community} community
 * @param {Role} [role]
 * @param {Edits} [edits] Those of `role`.
 */
function roleFields(community, role, edits = new Edits()) {
  const boxes = Object.entries(PERMISSIONS).map(([value, label]) =>
    checkbox(label, "permissions", {
      value,
      checked: role?.permissions.includes(value),
      disabled: !community.can(value),
    }),
  );
  const max = Math.min(MAX_RANK, community.own.position - 1);
  const nameAndRank = h(
    "div",
    { class: "pair" },
    field("Name", "name", { required: true, autocomplete: "off", ...edits.track(role?.name ?? "") }),
    field("Rank", "position", { type: "number", min: 1, max, required: true, ...edits.track(role?.position ?? 1) }),
  );
  return [role?.id !== "everyone" && nameAndRank, fieldset("Permissions", h("div", { class: "pair" }, boxes))];
}

/**
 * @param {Community} community
 * @param {string} roleId
 */
function deleteDialog(community, roleId) {
  liveConfirmDialog([community.changed], () => {
    const role = community.roles.find(({ id }) => id === roleId);
    if (!role) return ROLE_GONE;
    if (!mayChange(community, role)) return NOT_ALLOWED;
    return {
      title: `Delete ${isolate(role.name)}?`,
      consequence: "Its members lose what it allows.",
      submit: "Delete",
      action: () => community.api.deleteRole(roleId).then(community.refresh),
    };
  });
}
