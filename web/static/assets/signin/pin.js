import { allPages } from "switchboard-client";
import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { advance, h } from "../ui/dom.js";
import { field, form, PIN } from "../ui/form.js";
import { empty, loaded } from "../ui/states.js";
import { signInWithCode } from "./code.js";
import { picked, picker } from "./picker.js";

/** @import { PinProfile } from "switchboard-client" */

export function pinPicker() {
  /** @param {PinProfile} profile */
  function askPin(profile) {
    const action = (/** @type {Record<string, string>} */ { pin }) =>
      signInWithCode((code) => client.auth.loginWithPin({ profileName: profile.name, pin, code }));
    advance(
      place,
      picked(profile.name),
      form(
        { submit: "Sign in", action, beside: button("Back", place.reload) },
        field("PIN", "pin", { ...PIN, required: true }),
      ),
      button("Forgot your PIN?", () => recover(profile), { class: "link" }),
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

  const place = loaded(async () => {
    const profiles = await allPages((page) => client.auth.pinProfiles(page));
    if (!profiles.length)
      return empty("people", "No profile has a PIN yet", h("p", {}, "An administrator can add one."));
    return picker(profiles.map((profile) => ({ ...profile, pick: () => askPin(profile) })));
  });
  return place;
}
