import { startCall } from "../calls/phone.js";
import { me } from "../client.js";
import { link } from "../router.js";
import { blocksChanged, blockUser, isBlocked, unblockUser } from "../safety/block.js";
import { button } from "../ui/buttons.js";
import { closeDialogs } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { callingPerson } from "./calling.js";
import { liveDialog } from "./live-dialog.js";
import { nameOf, namesChanged } from "./people.js";

/** @import { Child } from "../ui/dom.js" */
/** @typedef {{ id: string, displayName: string, username?: string }} Person */

/**
 * @typedef {object} Details
 * @property {boolean} [unreachable] The server would pass on no message or call to them.
 * @property {import("./calling.js").Calling} [calling]
 * @property {Child} [about]
 * @property {Child[]} [powers] What the user may do about them in a server.
 */

/**
 * @param {Person} person
 * @param {Details} [details]
 */
export function personDialog(person, details) {
  liveDialog([blocksChanged, namesChanged], () =>
    personView({ ...person, displayName: nameOf(person.id, person.displayName) }, details),
  );
}

/**
 * Who someone is, with the ways to reach them and to block them.
 * @param {Person} person
 * @param {Details} [details]
 * @returns {import("./live-dialog.js").View}
 */
export function personView({ id, displayName, username }, details = {}) {
  const { unreachable, calling = callingPerson(id), about, powers = [] } = details;
  const call = (/** @type {boolean} */ video) => startCall(id, displayName, { ...calling, video });
  const isMe = id === me().id;
  const contacts = h(
    "div",
    { class: "actions" },
    h("a", { class: "button primary", href: link("messages", id) }, icon("chat"), "Message"),
    calling && option([icon("camera"), "Video call"], () => call(true)),
    calling && option([icon("phone"), "Voice call"], () => call(false)),
  );
  const blocking = isBlocked(id)
    ? option("Unblock", () => unblockUser(id))
    : option("Block", () => blockUser(id, displayName), "caution");
  const ruled = [!isMe && !me().restricted && blocking, ...powers];
  const content = [
    username && h("p", { class: "username" }, "@", h("bdi", {}, username)),
    about,
    !isMe && !unreachable && contacts,
    ruled.some(Boolean) && h("div", { class: "actions ruled" }, ruled),
  ];
  return { title: displayName, content };
}

/**
 * A button that closes the dialog before it acts.
 * @param {Child} label
 * @param {() => unknown} action
 * @param {string} [kind]
 */
export function option(label, action, kind = "") {
  const closeAndAct = () => {
    closeDialogs();
    return action();
  };
  return button(label, closeAndAct, { class: `button ${kind}` });
}
