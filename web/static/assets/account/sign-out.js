import { client } from "../client.js";
import { link } from "../router.js";
import { frame } from "../signin/frame.js";
import { button } from "../ui/buttons.js";
import { byId, h, replace } from "../ui/dom.js";
import { unsubscribeWebPush } from "./web-push.js";

export function signOutButton() {
  return button("Sign out", signOut);
}

/** A fresh page load, so that nothing of this user stays in memory. */
export function leave() {
  location.replace(link("login"));
}

async function signOut() {
  try {
    await client.auth.logout();
    leave();
  } catch {
    // The server cannot be reached, so the sign-in page would not load. Stay here, where the library keeps retrying.
    showSignedOut();
    await unsubscribeWebPush();
  }
}

function showSignedOut() {
  const explanation =
    "You are signed out in this browser, but the server could not be reached. " +
    "The app keeps trying while this page is open, and again when you next open it.";
  const signIn = button("Go to sign-in", leave, { class: "button primary" });
  replace(byId("app"), frame("Signed out", h("p", { class: "muted" }, explanation), signIn));
  addEventListener("popstate", leave);
}
