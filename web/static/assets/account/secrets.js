import { client, me } from "../client.js";
import { h } from "../ui/dom.js";
import { field, form, NEW_PASSWORD, PIN } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { toast } from "../ui/toast.js";
import { permissionTest } from "./own-account.js";

/** @import { Profile } from "../admin/api.js" */

/**
 * @typedef {object} Account
 * @property {Profile} profile
 * @property {string[]} methods The ways to sign in that work from this browser.
 * @property {boolean} [passwordPinned] Whether the server's configuration sets the password.
 */

/**
 * The cards for the secrets that the user can set or change. Only a manager may add one to their own profile.
 * @param {Account} account
 * @param {() => Promise<void>} reload
 */
export function secretCards({ profile, methods, passwordPinned }, reload) {
  const can = permissionTest(profile);
  const passwordsWork = methods.includes("password") || can("ADMIN");
  const usesPin = profile.hasPin && methods.includes("pin");
  return [
    passwordPinned && card("Password", "The server’s configuration sets it. Change admin.passwordHash there."),
    profile.hasPassword && !passwordPinned && passwordCard(),
    !profile.hasPassword && passwordsWork && can("MANAGE_PROFILES") && firstPasswordCard(reload),
    usesPin && pinCard(),
    usesPin && can("MANAGE_PROFILES") && phraseCard(profile, reload),
  ];
}

function passwordCard() {
  /** @param {Record<string, string>} values */
  const action = async ({ currentPassword, newPassword }) => {
    await client.account.changePassword({ currentPassword, newPassword });
    toast("Password changed.");
  };
  return card(
    "Password",
    "Changing it signs you out everywhere else.",
    form(
      { submit: "Change password", action, clear: true },
      hiddenUsername(),
      h(
        "div",
        { class: "pair" },
        field("Current password", "currentPassword", {
          type: "password",
          autocomplete: "current-password",
          required: true,
        }),
        field("New password", "newPassword", { ...NEW_PASSWORD, required: true, hint: "At least 8 characters." }),
      ),
    ),
  );
}

/** @param {() => Promise<void>} reload */
function firstPasswordCard(reload) {
  /** @param {Record<string, string>} values */
  const action = async ({ password }) => {
    await changeOwnProfile({ password });
    toast("Password set.");
    await reload();
  };
  return card(
    "Password",
    "You have none. A password works from any network. Setting one signs you out everywhere else.",
    form(
      { submit: "Set password", action },
      hiddenUsername(),
      field("New password", "password", { ...NEW_PASSWORD, required: true, hint: "At least 8 characters." }),
    ),
  );
}

/** Tells a password manager which entry to update. */
function hiddenUsername() {
  return h("input", { hidden: true, autocomplete: "username", value: me().username });
}

function pinCard() {
  /** @param {Record<string, string>} values */
  const action = ({ currentPin, newPin }) =>
    client.account.changePin({ currentPin, newPin }).then(() => toast("PIN changed."));
  return card(
    "PIN",
    "",
    form(
      { submit: "Change PIN", action, clear: true },
      h(
        "div",
        { class: "pair" },
        field("Current PIN", "currentPin", { ...PIN, required: true }),
        field("New PIN", "newPin", { ...PIN, required: true, hint: "4 to 8 digits." }),
      ),
    ),
  );
}

/**
 * @param {Profile} profile
 * @param {() => Promise<void>} reload
 */
function phraseCard({ hasRecoveryPhrase, recoveryPhraseHint }, reload) {
  /** @param {Record<string, string>} values */
  const action = async (values) => {
    await changeOwnProfile(values);
    toast("Recovery phrase saved.");
    await reload();
  };
  const state = hasRecoveryPhrase ? "You have one." : "You have none.";
  return card(
    "Recovery phrase",
    `${state} It resets a forgotten PIN. Saving a new one signs you out everywhere else.`,
    form(
      { submit: "Save phrase", action, clear: true },
      h(
        "div",
        { class: "pair" },
        field("New recovery phrase", "recoveryPhrase", {
          required: true,
          minlength: 8,
          autocomplete: "off",
          hint: "At least 8 characters.",
        }),
        field("Hint for the phrase", "recoveryPhraseHint", {
          autocomplete: "off",
          value: recoveryPhraseHint,
          hint: "Anyone on your network can read it.",
        }),
      ),
    ),
  );
}

/** @param {Record<string, string>} changes */
function changeOwnProfile(changes) {
  return client.request("PATCH", `/api/profiles/${encodeURIComponent(me().id)}`, changes);
}
