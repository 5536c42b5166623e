import { client, me } from "../client.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, field, fieldset, NEW_PASSWORD, PIN, USERNAME } from "../ui/form.js";
import { icon } from "../ui/icons.js";
import { badge, card, row, searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { item, list } from "./api.js";

/** @import { Access } from "./access.js" */
/** @import { Profile } from "./api.js" */

const PROFILES = "/api/profiles";
const TEXT_FIELDS = ["name", "displayName", "recoveryPhraseHint", "discordId", "oidcSubject"];
const SECRET_FIELDS = ["password", "pin", "recoveryPhrase"];

/** @param {Access} access */
export function profiles(access) {
  let q = "";
  const found = pagedList({
    list: (page) => list(PROFILES, "profiles", { q, ...page }),
    keyOf: ({ id }) => id,
    none: () => empty("search", "No profile matches"),
    item: (profile, reload) => profileRow(profile, access, reload),
  });
  const search = searchBox("Search profiles", (query) => {
    q = query;
    found.restart();
  });
  const add = button([icon("plus"), "New profile"], () => edit(undefined, access, found.reload), {
    class: "button primary",
  });
  return card("Profiles", "Every account on this Switchboard.", h("div", { class: "toolbar" }, search, add), found);
}

/**
 * @param {Profile} profile
 * @param {Access} access
 * @param {() => Promise<void>} reload
 */
function profileRow(profile, access, reload) {
  const { id, name, displayName, avatarUrl, locked, isSetupAdmin } = profile;
  const marks = [
    profile.role === "admin" && "Administrator",
    locked && "Locked",
    profile.hasPin && "PIN",
    profile.roster && "Roster",
    profile.mac && "Node",
  ].flatMap((mark) => (mark ? [" ", badge(mark)] : []));
  const lock = locked ? "Unlock" : "Lock";
  const isOther = id !== me().id && !isSetupAdmin;
  const remove = () =>
    confirmDialog(`Delete ${name}?`, "Their sessions, devices and memberships go for good.", "Delete", () =>
      item("DELETE", PROFILES, id).then(reload),
    );
  return row(
    {
      lead: avatar(id, displayName, { url: avatarUrl }),
      title: [displayName, ...marks],
      detail: name !== displayName && name,
    },
    button("Edit", () => edit(profile, access, reload), { "aria-label": `Edit ${name}` }),
    isOther && [
      button(lock, () => item("PATCH", PROFILES, id, { locked: !locked }).then(reload), {
        "aria-label": `${lock} ${name}`,
      }),
      button("Delete", remove, { "aria-label": `Delete ${name}`, class: "button caution" }),
    ],
  );
}

/**
 * @param {Profile | undefined} profile
 * @param {Access} access
 * @param {() => Promise<void>} reload
 */
function edit(profile, access, reload) {
  const isAdmin = access.can("ADMIN");
  const withSignIn = !profile || (isAdmin && profile.id !== me().id && !profile.isSetupAdmin);
  /** @param {Record<string, string>} values */
  const action = async (values) => {
    // Only what changed is sent, since a change to a way to sign in ends the profile's sessions.
    const before = /** @type {Record<string, unknown>} */ (profile ?? {});
    /** @type {Record<string, unknown>} */
    const changes = {};
    for (const key of [...TEXT_FIELDS, ...SECRET_FIELDS]) {
      if (key in values && values[key] !== (before[key] ?? "")) changes[key] = values[key];
    }
    if (withSignIn && Boolean(values.roster) !== Boolean(profile?.roster)) changes.roster = Boolean(values.roster);
    await (profile ? item("PATCH", PROFILES, profile.id, changes) : client.request("POST", PROFILES, changes));
    await reload();
  };
  formDialog(
    profile ? `Edit ${profile.name}` : "New profile",
    { submit: profile ? "Save" : "Create", action },
    h(
      "div",
      { class: "pair" },
      field("Username", "name", { ...USERNAME, autocomplete: "off", required: true, value: profile?.name }),
      field("Display name", "displayName", { autocomplete: "off", value: profile?.displayName }),
    ),
    withSignIn && signInFields(profile, isAdmin),
  );
}

/**
 * @param {Profile | undefined} profile
 * @param {boolean} isAdmin Only an administrator may tie a profile to a provider's account.
 */
function signInFields(profile, isAdmin) {
  const placeholder = profile && "Unchanged";
  return fieldset(
    "Ways to sign in",
    h("small", {}, profile ? "Changing one signs them out everywhere." : "Give any of these."),
    h(
      "div",
      { class: "pair" },
      field("Password", "password", { ...NEW_PASSWORD, placeholder }),
      field("PIN", "pin", { ...PIN, placeholder }),
      field("Recovery phrase", "recoveryPhrase", { autocomplete: "off", placeholder, hint: "Resets a forgotten PIN." }),
      field("Hint for the phrase", "recoveryPhraseHint", { autocomplete: "off", value: profile?.recoveryPhraseHint }),
      isAdmin &&
        field("Discord user ID", "discordId", { autocomplete: "off", inputmode: "numeric", value: profile?.discordId }),
      isAdmin && field("Single sign-on subject", "oidcSubject", { autocomplete: "off", value: profile?.oidcSubject }),
    ),
    checkbox("On the roster", "roster", {
      checked: profile?.roster,
      hint: "Anyone on a trusted network can pick this name to chat and call.",
    }),
  );
}
