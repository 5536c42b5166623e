import { stage } from "../calls/stage.js";
import { composer } from "../chat/composer.js";
import { Log } from "../chat/log.js";
import { transcript } from "../chat/transcript.js";
import { connectionChecks } from "../connection/checks.js";
import { connectionBanners } from "../ui/banner.js";
import { iconButton } from "../ui/buttons.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { copyBox } from "../ui/layout.js";
import { setTitle, setUnreadCount } from "../ui/title.js";
import { FileSharing } from "./files.js";

/** @import { Room, Switchboard, User } from "switchboard-client" */

/**
 * A meeting in progress: the stage, with its chat beside it.
 * @param {Switchboard} client
 * @param {import("../calls/conversation.js").Conversation} conversation
 * @param {import("../store.js").Store} chatStore
 */
export function meeting(client, conversation, chatStore) {
  const { signal } = conversation;
  const room = /** @type {Room} */ (conversation.link);
  const user = /** @type {User} */ (client.user);
  const log = new Log(client, chatStore, { type: "room_message", room: room.name });
  client.on(
    "message",
    (message) => {
      if (message.type !== "room_message" || message.room !== room.name) return;
      // After a server restart, a message can come from a peer's new socket before its `connectionId` has followed.
      const sender =
        room.peers.find(({ connectionId }) => connectionId === message.fromConnectionId) ??
        room.peers.find(({ userId }) => userId === message.fromUserId);
      log.receive(message, sender?.displayName);
    },
    { signal },
  );

  const panel = chatPanel(log, new FileSharing(room, user, log, signal), signal);
  /** @param {boolean} open */
  const setChat = (open) => {
    panel.hidden = !open;
    toggleChat.setAttribute("aria-expanded", String(open));
    if (open && matchMedia("(pointer: fine)").matches) panel.querySelector("textarea")?.focus();
  };
  const toggleChat = iconButton("chat", "Chat", () => setChat(panel.hidden));
  const unread = h("span", { class: "unread" });
  toggleChat.append(unread);
  setChat(matchMedia("(width > 760px)").matches);
  log.changed.watch(() => {
    const { length } = log.unread;
    unread.hidden = !length;
    toggleChat.setAttribute("aria-label", length ? `Chat, ${length} new` : "Chat");
    setUnreadCount(length);
  }, signal);
  signal.addEventListener("abort", () => setUnreadCount(0));

  const invitation = () => [h("p", {}, "Anyone with this link can join."), copyBox("Meeting link", location.href)];
  const invite = iconButton("link", "Invite", () => openDialog("Invite people", invitation()));
  const test = iconButton("signal", "Test my connection", () => testDialog(client));
  const alone = h("div", { class: "alone" }, invitation());
  conversation.changed.watch(() => {
    alone.hidden = room.peers.length > 0;
  }, signal);
  const scene = stage(conversation, {
    user,
    nameOf: (peer) => peer.displayName || "Guest",
    tools: [test, invite, toggleChat],
  });
  scene.prepend(alone);
  setTitle("Meeting");
  return h(
    "main",
    { class: "meeting" },
    h("h1", { class: "visually-hidden" }, "Meeting"),
    connectionBanners(client, signal),
    h("div", { class: "meeting-body" }, scene, panel),
  );
}

/**
 * @param {Log} log
 * @param {FileSharing} files
 * @param {AbortSignal} signal
 */
function chatPanel(log, files, signal) {
  const start = h(
    "div",
    { class: "chat-start" },
    h("h2", {}, "Chat"),
    h("p", {}, "Messages and files go to those who are here now. The server stores none."),
  );
  const lines = transcript(log, { label: "Messages", start, attachment: (line) => files.attachment(line) }, signal);
  const picker = h("input", { type: "file", hidden: true, multiple: true });
  picker.addEventListener("change", () => {
    for (const file of picker.files ?? []) files.send(file);
    picker.value = "";
  });
  const tools = [iconButton("clip", "Send a file", () => picker.click()), picker];
  return h("aside", { class: "chat" }, lines, composer(log, { label: "Message everyone", tools }).element);
}

/** @param {Switchboard} client */
function testDialog(client) {
  const life = new AbortController();
  openDialog("Test my connection", connectionChecks(client, life.signal)).addEventListener("close", () => life.abort());
}
