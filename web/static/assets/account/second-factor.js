import { client, me } from "../client.js";
import { CODE } from "../signin/code.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { advance, h, replace } from "../ui/dom.js";
import { field, form, PIN } from "../ui/form.js";
import { count } from "../ui/format.js";
import { badge, card, copyBox } from "../ui/layout.js";
import { loaded } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { isAnswerLost } from "./lost-answer.js";
import { qrImage } from "./qr-code.js";

/** @import { Account } from "./secrets.js" */

/**
 * Returns a function that draws the card for the account as it is now. A setup that is under way survives that.
 * Its steps stay in the card, since a dialog is too easily closed on recovery codes that are shown once.
 */
export function secondFactor() {
  const place = h("div", { class: "stack" });
  /** @type {Account} */
  let account;
  /** @type {import("../ui/states.js").Place | undefined} */
  let status;

  async function showStatus() {
    await status?.reload();
    advance(place, status);
  }

  /** @param {...import("../ui/dom.js").Child} content */
  function showStep(...content) {
    advance(place, ...content);
    place.scrollIntoView({ block: "nearest" });
  }

  function askSecret() {
    /** @param {Record<string, string>} proof */
    const action = (proof) => client.account.beginTotp(proof).then(showSetup);
    showStep(
      form(
        { submit: "Continue", action, beside: button("Cancel", showStatus) },
        account.profile.hasPassword
          ? field("Your password", "password", { type: "password", autocomplete: "current-password", required: true })
          : field("Your PIN", "pin", { ...PIN, required: true }),
      ),
    );
  }

  /**
   * The recovery codes come before "Turn on", so that the user has seen them even if its answer is lost.
   * @param {{ secret: string, uri: string, qrCode: string[], recoveryCodes: string[] }} setup
   */
  function showSetup({ secret, uri, qrCode, recoveryCodes }) {
    /** @param {Record<string, string>} values */
    const action = ({ code }) => turnOn(code, recoveryCodes).then(showReminder);
    const openInApp = h("a", { href: uri }, "open it in one on this device");
    showStep(
      h("p", {}, "Scan this with an authenticator app, or ", openInApp, "."),
      qrImage(qrCode),
      h("p", { class: "muted" }, "If you cannot scan it, type in this key:"),
      copyBox("Key", secret),
      h("p", {}, "Save these recovery codes. If you lose the app, each of them signs you in once."),
      codeList(recoveryCodes),
      h("div", { class: "actions" }, downloadLink(recoveryCodes, "Download the codes")),
      form(
        { submit: "Turn on", action, beside: button("Cancel", showStatus) },
        field("Code from the app", "code", {
          ...CODE,
          inputmode: "numeric",
          hint: "This signs you out everywhere else.",
        }),
      ),
    );
  }

  /** @param {string[]} codes */
  function showReminder(codes) {
    const warning = "It is on. Make sure that you have saved these recovery codes: you will not see them again.";
    const done = button("I have saved them", showStatus, { class: "button primary" });
    showStep(
      h("p", { class: "notice", role: "alert" }, warning),
      codeList(codes),
      h("div", { class: "actions" }, downloadLink(codes, "Download"), done),
    );
  }

  /** @param {() => Promise<void>} reload */
  async function describeStatus(reload) {
    const { enabled, recoveryCodesLeft } = await client.account.totp();
    if (enabled) {
      const left = `${count(recoveryCodesLeft, "recovery code")} left. For new ones, turn it off and on again.`;
      const turnOff = button("Turn off", () => turnOffDialog(reload), { class: "button caution" });
      return [h("p", {}, badge("On"), " ", left), h("div", { class: "actions" }, turnOff)];
    }
    const canProve = account.profile.hasPassword || account.methods.includes("pin");
    if (!canProve) return h("p", { class: "notice" }, "Setting it up takes your PIN, and PINs do not work here now.");
    return h("div", { class: "actions" }, button("Set up", askSecret));
  }

  /** @param {Account} latest */
  return (latest) => {
    account = latest;
    const { hasPassword, hasPin } = account.profile;
    if (!hasPassword && !hasPin) return null;
    if (status) {
      status.reload();
    } else {
      status = loaded(describeStatus);
      replace(place, status);
    }
    const secret = hasPassword ? "password" : "PIN";
    return card("Two-step sign-in", `Signing in takes a code from your phone as well as your ${secret}.`, place);
  };
}

/**
 * @param {string} code
 * @param {string[]} recoveryCodes
 */
async function turnOn(code, recoveryCodes) {
  try {
    return await client.account.confirmTotp(code, recoveryCodes);
  } catch (error) {
    if (!isAnswerLost(error)) throw error;
    throw new Error("no answer came, so it may be on already. Save the recovery codes, and press Turn on again");
  }
}

/** @param {() => Promise<void>} reload */
function turnOffDialog(reload) {
  /** @param {Record<string, string>} values */
  const action = async ({ code }) => {
    await client.account.disableTotp(code).finally(reload);
    toast("Two-step sign-in is off.");
  };
  formDialog(
    "Turn off two-step sign-in?",
    { submit: "Turn off", danger: true, action },
    field("Code", "code", { ...CODE, hint: "From your app, or a recovery code." }),
  );
}

/** @param {string[]} codes */
function codeList(codes) {
  const items = codes.map((code) => h("li", {}, code));
  return h("ul", { class: "recovery-codes", "aria-label": "Recovery codes" }, items);
}

/**
 * @param {string[]} codes
 * @param {string} label
 */
function downloadLink(codes, label) {
  const text = `Recovery codes for ${me().username} at ${location.host}\n\n${codes.join("\n")}\n`;
  const href = `data:text/plain;charset=utf-8,${encodeURIComponent(text)}`;
  return h("a", { class: "button", download: "recovery-codes.txt", href }, label);
}
