// The meeting page: the lobby, then the meeting, then a screen that says how it ended.

import { Conversation } from "../calls/conversation.js";
import { clearTabNotes } from "../calls/left-off.js";
import { frame } from "../signin/frame.js";
import { whyClosedNote } from "../signin/why-closed.js";
import { followTheme } from "../theme.js";
import { closeDialogs } from "../ui/dialog.js";
import { byId, h, replace } from "../ui/dom.js";
import { failure } from "../ui/states.js";
import { followAddress, newRoomName, roomInAddress } from "./address.js";
import { MeetingChat } from "./chat.js";
import { FileSharing } from "./files.js";
import { findClient, tabStore } from "./identity.js";
import { confirmLeaving, leftScreen, removedScreen, signInLink } from "./leaving.js";
import { lobby } from "./lobby.js";
import { meeting } from "./meeting.js";

/** @import { Switchboard, User } from "switchboard-client" */

const MAX_ROOM_NAME = 128;

const roomName = roomInAddress() || newRoomName();
const chatStores = tabStore.within("chat");
/** A reload leaves the room too, but keeps the guest's session and the chat. */
let unloading = false;

/** @param {HTMLElement} screen */
function show(screen) {
  closeDialogs();
  replace(byId("app"), screen);
  const heading = screen.querySelector("h1");
  heading?.setAttribute("tabindex", "-1");
  heading?.focus();
}

async function start() {
  if ([...roomName].length > MAX_ROOM_NAME) {
    return show(
      frame("This link does not work", h("p", {}, "The meeting’s name is too long. Ask for the link again.")),
    );
  }
  try {
    const client = await findClient();
    const status = client.user ? null : await client.auth.status();
    if (status && !status.guest) return show(signInFirst(status));
    show(lobby(client, roomName, (seat, media) => attend(client, seat, media)));
  } catch (error) {
    show(frame("Meeting", failure(error, start)));
  }
}

/**
 * @param {Switchboard} client
 * @param {import("./join.js").Seat} seat
 * @param {import("../calls/own-media.js").OwnMedia} media
 */
function attend(client, { room, roster }, media) {
  const user = /** @type {User} */ (client.user);
  const conversation = new Conversation(room, "Meeting", media);
  const store = chatStores.within(encodeURIComponent(roomName));
  const chat = new MeetingChat(client, { roomName, roster, store, signal: conversation.signal });
  const files = new FileSharing(room, user, chat);
  conversation.confirmLeaving = (leave) => confirmLeaving(chat, files, leave);
  show(meeting(client, conversation, chat, files));
  room.on("end", (reason) => {
    if (unloading) return;
    if (reason === "removed" || !client.user) afterRemoval(client, user, files);
    else afterLeaving(client, files);
  });
}

/**
 * @param {Switchboard} client
 * @param {FileSharing} files
 */
async function afterLeaving(client, files) {
  show(leftScreen(start));
  files.discard();
  chatStores.clear();
  clearTabNotes();
  if (client.user?.guest) await client.auth.logout().catch(() => {}); // the library tries again
  client.disconnect();
}

/**
 * @param {Switchboard} client
 * @param {User} user
 * @param {FileSharing} files
 */
function afterRemoval(client, user, files) {
  const joinAgain = () => {
    files.discard();
    return start();
  };
  show(removedScreen(client, { wasGuest: Boolean(user.guest), files, joinAgain }));
  // A guest gets the chat back on joining again. An account's chat is erased, in case the user has left this computer.
  if (!user.guest) chatStores.clear();
  client.disconnect();
}

/** @param {{ whyClosed?: string }} status */
function signInFirst(status) {
  const notice = h("p", { class: "muted footnote" }, "This server does not let guests in.");
  return frame("Sign in to join", notice, signInLink(), whyClosedNote(status));
}

addEventListener("pagehide", () => {
  unloading = true;
});
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
followAddress(roomName);
followTheme();
start();
