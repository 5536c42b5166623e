import { startCall } from "../calls/phone.js";
import { composer } from "../chat/composer.js";
import { transcript } from "../chat/transcript.js";
import { client, me } from "../client.js";
import { go, link, segments } from "../router.js";
import { blocksChanged, isBlocked } from "../safety/block.js";
import { avatar } from "../ui/avatar.js";
import { iconButton } from "../ui/buttons.js";
import { confirmDialog } from "../ui/dialog.js";
import { h, keep, replace, update } from "../ui/dom.js";
import { isolate } from "../ui/format.js";
import { empty, failure, loading } from "../ui/states.js";
import { tabReturned } from "../ui/tab-return.js";
import { callingPerson } from "./calling.js";
import { personLog } from "./history.js";
import { copyToOwnDevices } from "./messages.js";
import { focusComposer, page, pageHeader } from "./page.js";
import { knownName, namesChanged, readPerson } from "./people.js";
import { personDialog } from "./person-dialog.js";
import { policies, policiesChanged } from "./policies.js";
import { reconnected, refresher } from "./updates.js";

/** @import { Message } from "switchboard-client" */
/** @import { Person } from "./person-dialog.js" */

const NOT_STORED =
  "The server stores no messages, so these reach only someone who is online. This browser keeps them until you sign out.";

/**
 * The direct messages and missed calls between the user and one other, under /messages/ID.
 * @param {AbortSignal} signal
 */
export function directPage(signal) {
  const [, userId = ""] = segments();
  const place = h("div", { class: "page" }, page("Messages", loading()));
  const isKnown = () => knownName(userId) !== undefined || personLog(userId).lines.length > 0;

  async function open() {
    /** @type {Person | null | undefined} */
    let account;
    try {
      account = userId ? await readPerson(userId) : null;
    } catch (error) {
      // What this browser has kept can be read without the server.
      if (!isKnown() && !signal.aborted) return replace(place, page("Messages", failure(error, open)));
    }
    if (signal.aborted) return;
    if (userId === me().id || !isKnown()) {
      return replace(place, page("Messages", empty("person", "There is nobody to write to at this address")));
    }
    replace(place, conversation(userId, account, signal));
    focusComposer(place);
  }

  open();
  return place;
}

/**
 * @param {string} id
 * @param {Person | null | undefined} account Null if the server does not show it, and undefined if it could not be asked.
 * @param {AbortSignal} signal
 */
function conversation(id, account, signal) {
  const log = personLog(id);
  const name = () => knownName(id) ?? log.lines.findLast(({ userId }) => userId === id)?.name ?? "Someone";
  const person = () => ({ id, displayName: name(), username: account?.username });
  // If `directPolicy` is "members", the server hides the account of anyone with whom the user shares no server.
  const isUnreachable = () => account === null && policies.directPolicy === "members";
  const showPerson = () => personDialog(person(), { unreachable: isUnreachable() });

  const start = h("div", { class: "chat-start" });
  const lines = transcript(
    log,
    {
      label: () => `Messages with ${name()}`,
      start,
      nameOf: ({ userId }) => (userId === id ? name() : me().displayName),
      namesChanged,
      openAuthor: ({ userId }) => (userId === id ? showPerson() : personDialog(me())),
      sendAgain: (line) => log.send(line).then(copyToOwnDevices),
    },
    signal,
  );
  const boxLabel = () => `Message ${isolate(name())}`;
  const box = composer(log, { label: boxLabel(), say: (text) => log.say(text).then(copyToOwnDevices) });
  const chat = h("div", { class: "chat" }, lines, box.element, h("p", { class: "typing" }));
  const room = keep(h("div", { class: "room" }, chat));
  const place = h("div", { class: "page" });

  function draw() {
    if (!client.user) return;
    const canCall = !isUnreachable() && callingPerson(id) !== null;
    update(place, header(person(), canCall, showPerson), room);
    update(start, avatar(id, name(), { kind: "large" }), h("h2", {}, h("bdi", {}, name())), h("p", {}, NOT_STORED));
    box.setLabel(boxLabel());
    const blocked = isBlocked(id) && `You have blocked ${isolate(name())}.`;
    box.forbid(blocked || (isUnreachable() && "You can only write to people with whom you share a server."));
  }

  const refresh = refresher(async () => {
    account = await readPerson(id);
    if (!signal.aborted) draw();
  }, signal);
  client.on("message", (message) => mayChangeAccount(message, id) && refresh(), { signal });
  for (const topic of [reconnected, tabReturned]) topic.listen(refresh, signal);
  for (const topic of [namesChanged, blocksChanged, policiesChanged]) topic.listen(draw, signal);
  draw();
  return place;
}

/**
 * Whether a message may mean that someone's names have changed, or whether the user shares a server with them.
 * @param {Message} message
 * @param {string} userId
 */
function mayChangeAccount({ type, oderId, added, renamed }, userId) {
  if (type === "member_removed") return oderId === userId || oderId === me().id;
  if (type === "list_changed") return (added ?? renamed)?.userId === userId;
  return type === "own_list_changed" || type === "server_deleted";
}

/**
 * @param {Person} person
 * @param {boolean} canCall
 * @param {() => void} showPerson
 */
function header({ id, displayName: name, username }, canCall, showPerson) {
  const remove = () =>
    confirmDialog("Remove this conversation?", "It goes from this browser. They keep their own copy.", "Remove", () => {
      go(link());
      personLog(id).clear();
    });
  const tools = h(
    "div",
    { class: "actions" },
    canCall && iconButton("phone", "Voice call", () => startCall(id, name, { video: false })),
    canCall && iconButton("camera", "Video call", () => startCall(id, name, { video: true })),
    iconButton("person", `About ${name}`, showPerson),
    iconButton("trash", "Remove this conversation", remove),
  );
  return pageHeader(
    name,
    h("p", { class: "subtitle username clip" }, username && ["@", h("bdi", {}, username)]),
    tools,
  );
}
