// The meeting page, /meet#ROOM. The room's name is in the fragment, which a browser puts in no request and no referrer.

import { clearTabNotes } from "../calls/left-off.js";
import { decode, link, returnHereLater } from "../router.js";
import { frame } from "../signin/frame.js";
import { whyClosedNote } from "../signin/why-closed.js";
import { applyTheme } from "../theme.js";
import { button } from "../ui/buttons.js";
import { closeDialogs } from "../ui/dialog.js";
import { byId, h, replace } from "../ui/dom.js";
import { randomText } from "../ui/random.js";
import { failure } from "../ui/states.js";
import { findClient, tabStore } from "./identity.js";
import { lobby } from "./lobby.js";
import { meeting } from "./meeting.js";

/** @import { Switchboard } from "switchboard-client" */

const MAX_ROOM_NAME = 128;

/** @param {HTMLElement} screen */
function show(screen) {
  closeDialogs();
  replace(byId("app"), screen);
  const heading = screen.querySelector("h1");
  heading?.setAttribute("tabindex", "-1");
  heading?.focus();
}

/** The room that the address names. Without one, this is a new meeting, with a name of 100 random bits. */
function roomName() {
  if (!location.hash) {
    history.replaceState(null, "", `${link("meet")}#${Array.from({ length: 4 }, () => randomText(5)).join("-")}`);
  }
  return decode(location.hash.slice(1));
}

async function start() {
  const name = roomName();
  if ([...name].length > MAX_ROOM_NAME) {
    return show(
      frame("This link does not work", h("p", {}, "The meeting’s name is too long. Ask for the link again.")),
    );
  }
  try {
    const client = await findClient();
    const status = client.user ? null : await client.auth.status();
    if (status && !status.guest) return show(signInFirst(status));
    show(lobby(client, name, (conversation) => attend(client, conversation)));
  } catch (error) {
    show(frame("Meeting", failure(error, start)));
  }
}

/**
 * @param {Switchboard} client
 * @param {import("../calls/conversation.js").Conversation} conversation
 */
function attend(client, conversation) {
  const room = /** @type {import("switchboard-client").Room} */ (conversation.link);
  const chatStore = tabStore.within("chat");
  show(meeting(client, conversation, chatStore.within(encodeURIComponent(room.name))));
  room.on("end", async (reason) => {
    if (unloading) return;
    const removed = reason === "removed" || !client.user;
    const again = button("Join again", start, { class: "button primary" });
    show(
      frame(
        removed ? "You are no longer in the meeting" : "You left the meeting",
        h("p", { class: "muted footnote" }, "Its chat and files are gone from this browser."),
        again,
      ),
    );
    chatStore.clear();
    clearTabNotes();
    if (client.user?.guest) await client.auth.logout().catch(() => {}); // the library tries again
    client.disconnect();
  });
}

/** @param {{ whyClosed?: string }} status */
function signInFirst(status) {
  const framed = window !== window.top;
  const go = framed
    ? h("a", { class: "button primary", href: location.href, target: "_blank" }, "Open the meeting in a new tab")
    : h("a", { class: "button primary", href: link("login"), onclick: returnHereLater }, "Sign in");
  const notice = h("p", { class: "muted footnote" }, "This server does not let guests in.");
  return frame("Sign in to join", notice, go, whyClosedNote(status));
}

/** A reload leaves the room too, but keeps the guest's session and the chat. */
let unloading = false;
addEventListener("pagehide", () => {
  unloading = true;
});
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
addEventListener("hashchange", () => location.reload());
applyTheme();
start();
