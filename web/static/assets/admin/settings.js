import { client } from "../client.js";
import { h } from "../ui/dom.js";
import { checkbox, fieldset, form } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { loaded } from "../ui/states.js";
import { toast } from "../ui/toast.js";

const SETTINGS = "/api/admin/settings";

/** Each way to sign in: its label, what it is, and the keys that it cannot work without. */
const METHODS = {
  password: ["Password", "An administrator’s works even when this is off.", ""],
  pin: ["PIN", "A profile picker, for a household’s network.", "signIn.trustedNetworks"],
  roster: ["Roster", "Picking a name with no secret, for a team’s network.", "signIn.trustedNetworks"],
  plex: ["Plex", "Those with access to your Plex server.", "plex.machineIdentifier"],
  discord: ["Discord", "A Discord account.", "discord.clientId and discord.clientSecret"],
  oidc: ["Single sign-on", "An OpenID Connect provider.", "oidc.issuer and oidc.clientId"],
};

/** @typedef {{ registration: string, methods: Record<string, boolean>, pinned: string[], unconfigured: string[] }} Settings */

/** @param {import("./view.js").View} view */
export function settings(view) {
  const content = loaded(async (reload) => settingsForm(await client.request("GET", SETTINGS), reload));
  return card("Settings", "These apply at once. The rest are in the server’s configuration.", view.live(content));
}

/**
 * @param {Settings} shown
 * @param {() => Promise<void>} reload
 */
function settingsForm(shown, reload) {
  /** @param {Record<string, string>} values */
  const action = async (values) => {
    await client.request("PATCH", SETTINGS, changes(shown, values));
    await reload();
    toast("Saved.");
  };
  return form({ submit: "Save", action }, h("div", { class: "stack" }, fields(shown)));
}

/**
 * Returns a request for only the switches that the user has changed.
 * @param {Settings} shown
 * @param {Record<string, string>} values
 */
function changes(shown, values) {
  /**
   * @param {string} name
   * @param {boolean} wasOn
   */
  const isChanged = (name, wasOn) => isEditable(shown, name) && Boolean(values[name]) !== wasOn;
  const methods = Object.keys(METHODS).filter((name) => isChanged(name, shown.methods[name]));
  const registration = values.registration ? "open" : "closed";
  return {
    registration: isChanged("registration", shown.registration === "open") ? registration : undefined,
    methods: Object.fromEntries(methods.map((name) => [name, Boolean(values[name])])),
  };
}

/**
 * @param {Settings} settings
 * @param {string} name
 */
function isEditable({ pinned, unconfigured }, name) {
  return !pinned.includes(name) && !unconfigured.includes(name);
}

/** @param {Settings} settings */
function fields(settings) {
  const { registration, methods, pinned, unconfigured } = settings;
  /**
   * @param {string} name
   * @param {boolean} checked
   * @param {string[]} texts
   */
  const toggle = (name, checked, [label, about, keys]) => {
    let hint = about;
    if (pinned.includes(name)) hint += " Pinned by the configuration.";
    else if (unconfigured.includes(name)) hint += ` Needs ${keys} in the configuration.`;
    return checkbox(label, name, { checked, hint, disabled: !isEditable(settings, name) });
  };
  return [
    fieldset(
      "New accounts",
      toggle("registration", registration === "open", [
        "Open sign-up",
        "Anyone can create an account. Guests follow this, unless signIn.guest is set.",
      ]),
    ),
    fieldset(
      "Ways to sign in",
      Object.entries(METHODS).map(([name, texts]) => toggle(name, methods[name], texts)),
    ),
  ];
}
