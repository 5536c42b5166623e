// The question before the user leaves a meeting, and the screens after it.

import { link, returnHereLater } from "../router.js";
import { frame } from "../signin/frame.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { row } from "../ui/layout.js";
import { checkSession } from "./identity.js";

/** @import { Switchboard } from "switchboard-client" */
/** @import { MeetingChat } from "./chat.js" */
/** @import { FileSharing } from "./files.js" */

/**
 * Leaves at once if nothing would be lost, and otherwise asks first.
 * @param {MeetingChat} chat
 * @param {FileSharing} files
 * @param {() => void} leave
 */
export function confirmLeaving(chat, files, leave) {
  const losses = [
    files.inTransit > 0 && h("p", {}, `Leaving cancels ${count(files.inTransit, "file")} still in transit.`),
    chat.heldUp > 0 && h("p", {}, `${count(chat.heldUp, "message")} of yours may not have reached everyone yet.`),
    files.unsaved.length > 0 && unsavedFiles(files, "Files that you have not saved will be gone when you leave."),
  ];
  if (!losses.some(Boolean)) return leave();
  formDialog("Leave the meeting?", { submit: "Leave", action: leave, danger: true }, losses);
}

/** @param {() => unknown} joinAgain */
export function leftScreen(joinAgain) {
  return frame(
    "You left the meeting",
    h("p", { class: "muted footnote" }, "Its chat and files are gone from this browser."),
    button("Join again", joinAgain, { class: "button primary" }),
  );
}

/**
 * For a user who did not choose to leave. It says why they are out, and still lets them save their files.
 * @param {Switchboard} client
 * @param {{ wasGuest: boolean, files: FileSharing, joinAgain: () => unknown }} details
 */
export function removedScreen(client, { wasGuest, files, joinAgain }) {
  const reason = h("p", { class: "muted footnote", role: "status" });
  const signIn = h("div", { class: "stack", hidden: true }, signInLink());
  const showReason = () => {
    update(reason, whyRemoved(Boolean(client.user), wasGuest));
    signIn.hidden = wasGuest || Boolean(client.user);
  };
  // The room can end before the library has learned that the session has.
  checkSession(client).then(showReason, showReason);
  return frame(
    "You are no longer in the meeting",
    reason,
    files.unsaved.length > 0 && unsavedFiles(files, "Save these files first. They will be gone when you go on."),
    signIn,
    button("Join again", joinAgain, { class: wasGuest ? "button primary" : "button" }),
  );
}

/** A link to the sign-in, which leads back here. In another site's frame, where there is no sign-in, it opens a tab. */
export function signInLink() {
  if (window === window.top) {
    return h("a", { class: "button primary", href: link("login"), onclick: returnHereLater }, "Sign in");
  }
  return h("a", { class: "button primary", href: location.href, target: "_blank" }, "Open the meeting in a new tab");
}

/**
 * @param {boolean} hasSession
 * @param {boolean} wasGuest
 */
function whyRemoved(hasSession, wasGuest) {
  if (hasSession) return "The server did not let you stay. The meeting may have filled up while you were disconnected.";
  if (wasGuest) return "Your guest session has expired, or the server has ended it. Join again to start a new one.";
  return "Your session has expired, or you were signed out. Sign in to join under your name again.";
}

/**
 * @param {FileSharing} files
 * @param {string} warning
 */
function unsavedFiles(files, warning) {
  const rows = files.unsaved.map((file) => row({ title: file.name }, files.saveLink(file)));
  return h("div", { class: "stack" }, h("p", {}, warning), h("ul", { class: "rows" }, rows));
}
