import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { checkbox, field, fieldset, ticked } from "../ui/form.js";
import { icon } from "../ui/icons.js";
import { card, row } from "../ui/layout.js";
import { explainStale } from "./stale.js";

/** @import { Role } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */

/** @type {Record<string, string>} */
export const PERMISSIONS = {
  viewChannel: "View channels",
  sendMessages: "Send messages",
  joinVoice: "Join voice",
  createInvites: "Create invites",
  manageRequests: "Answer requests",
  kickMembers: "Kick members",
  banMembers: "Ban members",
  manageChannels: "Manage channels",
  manageRoles: "Manage roles",
  managePlugins: "Manage plugins",
  manageServer: "Manage the server",
};

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function roleSettings(community, signal) {
  const list = h("ul", { class: "rows" });
  community.changed.watch(
    () =>
      update(
        list,
        community.roles.map((role) => roleRow(community, role)),
      ),
    signal,
  );
  const about = "A member can act only on those of a lower rank. Give a role to someone under Members.";
  return card(
    "Roles",
    about,
    list,
    button([icon("plus"), "New role"], () => editRole(community)),
  );
}

/**
 * @param {Community} community
 * @param {Role} role
 */
function roleRow(community, role) {
  const { id, name, position, permissions } = role;
  const remove = () =>
    confirmDialog(`Delete ${name}?`, "Its members lose what it allows.", "Delete", () =>
      community.api.deleteRole(id).then(() => community.load()),
    );
  const allows = permissions.map((permission) => PERMISSIONS[permission] ?? permission).join(", ") || "No permissions";
  return row(
    { key: id, title: name, detail: `Rank ${position} · ${allows}` },
    position < community.own.position && [
      button("Edit", () => editLatest(community, id), { "aria-label": `Edit ${name}`, key: id }),
      id !== "everyone" && button("Delete", remove, { "aria-label": `Delete ${name}`, class: "button caution" }),
    ],
  );
}

/**
 * Saving replaces all of a role's permissions, so the form starts from the role as it is now.
 * @param {Community} community
 * @param {string} roleId
 */
async function editLatest(community, roleId) {
  const { version } = await community.api.get();
  const role = (await community.api.roles()).find(({ id }) => id === roleId);
  if (!role) throw new Error("that role has been deleted");
  editRole(community, role, version);
}

/**
 * @param {Community} community
 * @param {Role} [role]
 * @param {number} [ifVersion]
 */
function editRole(community, role, ifVersion) {
  const held = role?.permissions ?? [];
  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async ({ name, position }, data) => {
    // A box that the user may not change is disabled, and so missing from the form's data.
    const permissions = [...ticked(data, "permissions"), ...held.filter((permission) => !community.can(permission))];
    const fields = { name, permissions, position: position ? Number(position) : undefined };
    await (role
      ? community.api.updateRole(role.id, { ...fields, ifVersion }).catch(explainStale)
      : community.api.createRole(fields));
    await community.load();
  };
  const boxes = Object.entries(PERMISSIONS).map(([value, label]) =>
    checkbox(label, "permissions", { value, checked: held.includes(value), disabled: !community.can(value) }),
  );
  formDialog(
    role ? `Edit ${role.name}` : "New role",
    { submit: "Save", action },
    role?.id !== "everyone" &&
      h(
        "div",
        { class: "pair" },
        field("Name", "name", { required: true, autocomplete: "off", value: role?.name }),
        field("Rank", "position", { type: "number", min: 1, required: true, value: role?.position ?? 1 }),
      ),
    fieldset("Permissions", h("div", { class: "pair" }, boxes)),
  );
}
