import { client, me } from "../client.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, field, fieldset, NEW_PASSWORD, PIN, ticked, USERNAME } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { item, PROFILES } from "./api.js";

/** @import { Profile } from "./api.js" */
/** @import { View } from "./view.js" */

/** @typedef {Record<string, string | boolean>} Changes */

const TEXT_FIELDS = ["name", "displayName", "recoveryPhraseHint", "discordId", "oidcSubject"];
const SECRETS = { password: "password", pin: "PIN", recoveryPhrase: "recovery phrase" };

/**
 * Opens the form that makes or edits a profile.
 * @param {string | undefined} id
 * @param {View} view
 * @param {() => Promise<void>} reload
 */
export async function profileDialog(id, view, reload) {
  /** @type {[Profile | undefined, { methods: string[] }]} */
  const [profile, { methods }] = await Promise.all([id ? item("GET", PROFILES, id) : undefined, client.auth.status()]);
  const isSelf = id === me().id;
  const isProtected = Boolean(profile?.isSetupAdmin) && !isSelf;
  const withSignIn = !profile || isSelf || (view.can("ADMIN") && !isProtected);
  const consent = checkbox("Leave them with no way to sign in", "noWayIn");
  consent.hidden = true;

  /**
   * @param {Profile} before
   * @param {Changes} changes
   * @param {boolean} hasConsent
   */
  function checkWayIn(before, changes, hasConsent) {
    if (!canSignIn(before, methods) || canSignIn(applied(before, changes), methods)) return;
    if (isSelf) throw new Error("that would leave you with no way to sign in. Add another first");
    if (hasConsent) return;
    consent.hidden = false;
    throw new Error("that would leave them with no way to sign in. Add another, or tick the box above");
  }

  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async (values, data) => {
    const changes = changedFields(profile, values, ticked(data, "remove"));
    if (withSignIn && Boolean(values.roster) !== Boolean(profile?.roster)) changes.roster = Boolean(values.roster);
    if (id) {
      // Read it again, since someone else may have removed a way to sign in while the form was open.
      checkWayIn(await item("GET", PROFILES, id), changes, Boolean(values.noWayIn));
      await item("PATCH", PROFILES, id, changes);
    } else {
      await client.request("POST", PROFILES, changes);
    }
    await reload();
  };

  const username = { ...USERNAME, autocomplete: "off", required: true, readonly: isProtected, value: profile?.name };
  const displayName = { autocomplete: "off", required: Boolean(profile), value: profile?.displayName };
  formDialog(
    profile ? `Edit ${isolate(profile.name)}` : "New profile",
    { submit: profile ? "Save" : "Create", action },
    h("div", { class: "pair" }, field("Username", "name", username), field("Display name", "displayName", displayName)),
    isProtected && h("small", {}, "Only the setup administrator can change their username and how they sign in."),
    withSignIn && signInFields(profile, view, methods),
    consent,
  );
}

/**
 * Returns a request for only what the user has changed, since a change to a way to sign in ends the profile's sessions.
 * @param {Record<string, unknown> | undefined} profile
 * @param {Record<string, string>} values
 * @param {string[]} removed The secrets to remove.
 */
function changedFields(profile, values, removed) {
  /** @type {Changes} */
  const changes = {};
  for (const name of TEXT_FIELDS) {
    if (name in values && values[name] !== (profile?.[name] ?? "")) changes[name] = values[name];
  }
  for (const [name, noun] of Object.entries(SECRETS)) {
    if (values[name] && removed.includes(name)) throw new Error(`either give a new ${noun} or remove it, not both`);
    if (values[name]) changes[name] = values[name];
    if (removed.includes(name)) changes[name] = "";
  }
  return changes;
}

/**
 * @param {Profile} profile
 * @param {Changes} changes
 * @returns {Profile}
 */
function applied(profile, { password = profile.hasPassword, pin = profile.hasPin, ...rest }) {
  return { ...profile, ...rest, hasPassword: Boolean(password), hasPin: Boolean(pin) };
}

/**
 * @param {Profile} profile
 * @param {string[]} methods The ways to sign in that are on.
 */
function canSignIn(profile, methods) {
  const ways = {
    password: profile.hasPassword,
    pin: profile.hasPin,
    // A session from the roster holds no permissions, so a manager who had only that could manage nothing.
    roster: profile.roster && profile.permissions.length === 0,
    plex: profile.plexId,
    discord: profile.discordId,
    oidc: profile.oidcSubject,
  };
  const worksAlways = profile.mac || (profile.hasPassword && profile.role === "admin");
  return Boolean(worksAlways) || Object.entries(ways).some(([method, has]) => has && methods.includes(method));
}

/**
 * @param {Profile | undefined} profile
 * @param {View} view
 * @param {string[]} methods
 */
function signInFields(profile, view, methods) {
  const placeholder = (/** @type {boolean | undefined} */ isSet) => profile && (isSet ? "Unchanged" : "None");
  const ifOff = (/** @type {string} */ method) => (methods.includes(method) ? "" : " It is turned off in Settings.");
  // The Account page changes one's own password, and asks for the current one.
  const hasOwnPassword = profile?.id === me().id && profile.hasPassword;
  // Only an administrator may tie a profile to a provider's account.
  const mayLink = view.can("ADMIN");
  const hasSingleSignOn = methods.includes("oidc") || Boolean(profile?.oidcSubject);
  return fieldset(
    "Ways to sign in",
    h("small", {}, signInAdvice(profile)),
    h(
      "div",
      { class: "pair" },
      !hasOwnPassword &&
        field("Password", "password", { ...NEW_PASSWORD, placeholder: placeholder(profile?.hasPassword) }),
      field("PIN", "pin", { ...PIN, placeholder: placeholder(profile?.hasPin), hint: `4 to 8 digits.${ifOff("pin")}` }),
      field("Recovery phrase", "recoveryPhrase", {
        autocomplete: "off",
        placeholder: placeholder(profile?.hasRecoveryPhrase),
        hint: "Resets a forgotten PIN.",
      }),
      field("Hint for the phrase", "recoveryPhraseHint", { autocomplete: "off", value: profile?.recoveryPhraseHint }),
      mayLink &&
        field("Discord user ID", "discordId", { autocomplete: "off", inputmode: "numeric", value: profile?.discordId }),
      mayLink &&
        hasSingleSignOn &&
        field("Single sign-on subject", "oidcSubject", { autocomplete: "off", value: profile?.oidcSubject }),
    ),
    checkbox("On the roster", "roster", {
      checked: profile?.roster,
      hint: `Anyone on a trusted network can pick this name to chat and call.${ifOff("roster")}`,
    }),
    profile && removalBoxes(profile),
  );
}

/** @param {Profile | undefined} profile */
function signInAdvice(profile) {
  if (!profile) return "Give any of these.";
  if (profile.id !== me().id) return "Changing one signs them out everywhere.";
  return "Changing one signs you out everywhere else. Your password is under Account.";
}

/** @param {Profile} profile */
function removalBoxes({ hasPassword, hasPin, hasRecoveryPhrase, isSetupAdmin }) {
  // The setup administrator keeps their password, or their PIN if they have no password.
  return [
    hasPassword && !isSetupAdmin && checkbox("Remove the password", "remove", { value: "password" }),
    hasPin && (hasPassword || !isSetupAdmin) && checkbox("Remove the PIN", "remove", { value: "pin" }),
    hasRecoveryPhrase && checkbox("Remove the recovery phrase", "remove", { value: "recoveryPhrase" }),
  ];
}
