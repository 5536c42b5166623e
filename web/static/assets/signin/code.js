import { SwitchboardError } from "switchboard-client";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/form.js";
import { enter } from "./frame.js";

/** No numeric keyboard, since a recovery code has letters. */
export const CODE = { required: true, autocomplete: "one-time-code", autocapitalize: "none", spellcheck: "false" };

/**
 * Signs in and goes into the app. If the account has a second factor, it asks for the code and tries again with it.
 * @param {(code?: string) => Promise<unknown>} signIn
 */
export async function signInWithCode(signIn) {
  try {
    await signIn();
    enter();
  } catch (error) {
    if (!(error instanceof SwitchboardError) || error.code !== "CODE_REQUIRED") throw error;
    formDialog(
      "Two-step sign-in",
      { submit: "Continue", action: ({ code }) => signIn(code).then(enter) },
      h("p", { class: "muted" }, "Enter the six digits that your authenticator app shows."),
      field("Code", "code", { ...CODE, hint: "Lost the app? A recovery code works here too." }),
    );
  }
}
