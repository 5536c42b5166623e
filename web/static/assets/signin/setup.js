import { SwitchboardError } from "switchboard-client";
import { client } from "../client.js";
import { link } from "../router.js";
import { h } from "../ui/dom.js";
import { field, form, NEW_PASSWORD, PIN, USERNAME } from "../ui/form.js";
import { empty, loaded } from "../ui/states.js";
import { enter, frame } from "./frame.js";
import { signInStatus } from "./methods.js";

/** @param {AbortSignal} signal */
export function setupPage(signal) {
  return frame(
    "Set up Switchboard",
    loaded(async (reload) => {
      const [{ configured }, { methods }] = await Promise.all([client.auth.setupStatus(), signInStatus()]);
      if (!configured) return setupForm(location.hash.slice(1), methods.includes("pin"), reload);
      return empty("shield", "Setup is already done", h("a", { class: "button primary", href: link() }, "Continue"));
    }).follow(signal),
  );
}

/**
 * @param {string} code From the link that the server printed.
 * @param {boolean} pinSignIn
 * @param {() => Promise<void>} reload
 */
function setupForm(code, pinSignIn, reload) {
  /** @param {Record<string, string>} values */
  const action = async ({ setupCode = code, name, password, pin }) => {
    const secrets = { password: password || undefined, pin: pin || undefined };
    if (!password && !pin) throw new Error("give a password, a PIN or both");
    try {
      await client.auth.setUp({ setupCode: setupCode.trim(), name, ...secrets });
      enter();
    } catch (error) {
      // Another tab has finished the setup, or the answer to an earlier press was lost.
      if (error instanceof SwitchboardError && error.code === "ALREADY_CONFIGURED") return reload();
      throw error;
    }
  };
  return form(
    { submit: "Create administrator", action },
    h("p", { class: "muted" }, "Create the account that runs this Switchboard. You can chat and call with it too."),
    !code &&
      field("Setup code", "setupCode", {
        required: true,
        autocomplete: "off",
        hint: "The part after # in the link that the server printed when it started.",
      }),
    field("Username", "name", { ...USERNAME, required: true }),
    field("Password", "password", { ...NEW_PASSWORD, required: !pinSignIn, hint: "At least 8 characters." }),
    pinSignIn && field("PIN", "pin", { ...PIN, hint: "4 to 8 digits. Give a password, a PIN or both." }),
  );
}
