import { allPages } from "switchboard-client";
import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { advance, h, replace } from "../ui/dom.js";
import { field, form, PIN } from "../ui/form.js";
import { empty, loaded } from "../ui/states.js";
import { signInWithCode } from "./code.js";
import { picked, picker } from "./picker.js";

/** @import { PinProfile } from "switchboard-client" */

/** @param {AbortSignal} signal */
export function pinPicker(signal) {
  const place = h("div", { class: "stack" });

  function showProfiles() {
    advance(place, profiles);
    return profiles.reload();
  }

  /** @param {PinProfile} profile */
  function askPin(profile) {
    const action = (/** @type {Record<string, string>} */ { pin }) =>
      signInWithCode((code) => client.auth.loginWithPin({ profileName: profile.name, pin, code }));
    advance(
      place,
      picked(profile.name),
      form(
        { submit: "Sign in", action, beside: button("Back", showProfiles) },
        field("PIN", "pin", { ...PIN, required: true }),
      ),
      profile.hasRecoveryPhrase
        ? button("Forgot your PIN?", () => recover(profile), { class: "link" })
        : h(
            "p",
            { class: "muted footnote" },
            "This profile has no recovery phrase. If the PIN is forgotten, ask an administrator.",
          ),
    );
  }

  /** @param {PinProfile} profile */
  function recover(profile) {
    const action = (/** @type {Record<string, string>} */ { recoveryPhrase, newPin }) =>
      signInWithCode((code) => client.auth.recoverPin({ profileName: profile.name, recoveryPhrase, newPin, code }));
    const hint = profile.recoveryPhraseHint && `Your hint: ${profile.recoveryPhraseHint}`;
    advance(
      place,
      picked(profile.name),
      form(
        { submit: "Set new PIN", action, beside: button("Back", () => askPin(profile)) },
        field("Recovery phrase", "recoveryPhrase", { required: true, autocomplete: "off", hint }),
        field("New PIN", "newPin", { ...PIN, required: true, hint: "4 to 8 digits." }),
      ),
    );
  }

  const profiles = loaded(async () => {
    const all = await allPages((page) => client.auth.pinProfiles(page));
    if (!all.length) return empty("people", "No profile has a PIN yet", h("p", {}, "An administrator can add one."));
    return picker(all.map((profile) => ({ ...profile, pick: () => askPin(profile) })));
  }).follow(signal);
  replace(place, profiles);
  return place;
}
