import { stage } from "../calls/stage.js";
import { composer } from "../chat/composer.js";
import { transcript } from "../chat/transcript.js";
import { connectionChecks } from "../connection/checks.js";
import { connectionBanners } from "../ui/banner.js";
import { iconButton } from "../ui/buttons.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { copyBox } from "../ui/layout.js";
import { setTitle, setUnreadCount } from "../ui/title.js";
import { toast } from "../ui/toast.js";
import { meetingLink } from "./address.js";

/** @import { Room, Switchboard, User } from "switchboard-client" */
/** @import { Log } from "../chat/log.js" */
/** @import { FileSharing } from "./files.js" */

/**
 * A meeting in progress: the stage, with its chat beside it.
 * @param {Switchboard} client
 * @param {import("../calls/conversation.js").Conversation} conversation
 * @param {Log} log
 * @param {FileSharing} files
 */
export function meeting(client, conversation, log, files) {
  const { signal } = conversation;
  const room = /** @type {Room} */ (conversation.link);
  const user = /** @type {User} */ (client.user);
  const panel = chatPanel(log, files, signal);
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
  announceFailures(log, panel, signal);

  const invitation = () => [
    h("p", {}, "Anyone with this link can join."),
    copyBox("Meeting link", meetingLink(room.name)),
  ];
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
    underTiles: alone,
  });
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
  const tools = files.picker();
  return h("aside", { class: "chat" }, lines, composer(log, { label: "Message everyone", tools }).element);
}

/**
 * Says when one of the user's messages fails while the chat is closed, where they would not see it.
 * @param {Log} log
 * @param {HTMLElement} panel
 * @param {AbortSignal} signal
 */
function announceFailures(log, panel, signal) {
  const countFailed = () => log.lines.filter(({ problem }) => problem).length;
  let known = countFailed();
  log.changed.listen(() => {
    const failed = countFailed();
    if (failed > known && panel.hidden) toast("A message of yours may not have reached everyone. See the chat.");
    known = failed;
  }, signal);
}

/** @param {Switchboard} client */
function testDialog(client) {
  const life = new AbortController();
  openDialog("Test my connection", connectionChecks(client, life.signal)).addEventListener("close", () => life.abort());
}
