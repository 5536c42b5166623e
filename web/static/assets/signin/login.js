import { client, separateAccount } from "../client.js";
import { link } from "../router.js";
import { button } from "../ui/buttons.js";
import { h, keep, replace } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { loaded } from "../ui/states.js";
import { frame } from "./frame.js";
import { signInStatus } from "./methods.js";
import { followSignInElsewhere } from "./other-tab.js";
import { administratorForm, passwordForm, signUpForm } from "./password.js";
import { pinPicker } from "./pin.js";
import { rosterPicker } from "./roster.js";

/** @import { Provider } from "switchboard-client" */

/** @type {[Provider, string][]} */
const PROVIDERS = [
  ["plex", "Plex"],
  ["discord", "Discord"],
  ["oidc", "single sign-on"],
];

/** What `?error=` can say. Anyone can write a link, so its own text is never shown. */
const NOTICES = new Map([
  ["SESSION_EXPIRED", "Your session has ended. Sign in again to go on."],
  ["ACCOUNT_LOCKED", "This account is locked. Ask an administrator."],
  ["RATE_LIMITED", "There have been too many tries. Wait a few minutes."],
  ["PROVIDER_REFUSED", "The sign-in was cancelled."],
  ["PROVIDER_UNAVAILABLE", "The sign-in service is not answering. Try again in a moment."],
  ["NO_ACCESS", "That account has no access here. Ask an administrator."],
  ["INVALID_FLOW", "That sign-in took too long, or began in another browser. Try again."],
  ["METHOD_DISABLED", "That way to sign in is turned off."],
]);

/** @param {AbortSignal} signal */
export function loginPage(signal) {
  followSignInElsewhere(signal);
  const code = new URLSearchParams(location.search).get("error");
  return frame(
    "Welcome",
    code && h("p", { class: "notice", role: "alert" }, NOTICES.get(code) ?? "That sign-in did not work. Try again."),
    separateAccount && h("p", { class: "notice" }, "This window has its own sign-in, so you can be someone else here."),
    loaded(async () => {
      const [status, { configured }] = await Promise.all([signInStatus(), client.auth.setupStatus()]);
      const setup = h("a", { href: link("setup") }, "Finish setting up");
      return [
        methods(status, signal),
        providers(status.methods),
        status.guest && meetingOffer(),
        !configured && h("p", { class: "muted footnote" }, "This Switchboard has no administrator yet. ", setup),
      ];
    }),
  );
}

/**
 * @param {{ methods: string[], registration: string }} status
 * @param {AbortSignal} signal
 */
function methods({ methods, registration }, signal) {
  const passwords = methods.includes("password");
  const offered = [
    { label: "Profiles", on: methods.includes("pin"), render: pinPicker },
    { label: "Roster", on: methods.includes("roster"), render: rosterPicker },
    { label: "Sign in", on: true, render: passwords ? passwordForm : administratorForm },
    { label: "Sign up", on: passwords && registration === "open", render: signUpForm },
  ].filter(({ on }) => on);
  // Each is made once, so that it keeps what was typed while another is shown.
  /** @type {HTMLElement[]} */
  const contents = [];
  const panel = h("div", { class: "stack" });
  /** @param {number} chosen */
  const show = (chosen) => {
    for (const [index, tab] of buttons.entries()) tab.setAttribute("aria-pressed", String(index === chosen));
    contents[chosen] ??= offered[chosen].render(signal);
    replace(panel, contents[chosen]);
  };
  const buttons = offered.map(({ label }, index) => button(label, () => show(index), { class: false }));
  show(0);
  const switcher = h("div", { class: "segmented", role: "group", "aria-label": "Ways to sign in" }, buttons);
  return keep(h("div", { class: "stack" }, offered.length > 1 && switcher, panel));
}

/** @param {string[]} methods */
function providers(methods) {
  // A provider signs in by cookie, which a window with its own sign-in does not use.
  const buttons = PROVIDERS.filter(([provider]) => methods.includes(provider) && !separateAccount).map(
    ([provider, name]) =>
      button(`Continue with ${name}`, async () => location.assign(await client.auth.providerUrl(provider))),
  );
  return buttons.length > 0 && h("div", { class: "providers" }, h("p", { class: "divider" }, "or"), buttons);
}

function meetingOffer() {
  const start = h("a", { class: "button tonal", href: link("meet") }, icon("camera"), "Start a meeting");
  return h("div", { class: "providers" }, h("p", { class: "divider" }, "or, with no account"), start);
}
