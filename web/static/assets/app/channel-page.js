import { link } from "../router.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, keep, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { empty } from "../ui/states.js";
import { chat } from "./chat.js";
import { inviteDialog } from "./invite-dialog.js";
import { memberList } from "./members.js";
import { pageHeader } from "./page.js";
import { requestsChanged, waitingAt } from "./requests.js";

/** @import { Community } from "./community.js" */

/**
 * A text channel, with its members beside it.
 * @param {Community} community
 * @param {string | undefined} channelId Undefined if the user can see no text channel.
 * @param {AbortSignal} signal
 */
export function channelPage(community, channelId, signal) {
  const members = memberList(community, channelId, signal);
  const toggle = () => {
    const isShown = members.classList.toggle("shown");
    toggleMembers.setAttribute("aria-expanded", String(isShown));
  };
  const toggleMembers = keep(
    iconButton("people", "Members", toggle, { class: "icon-button members-toggle", "aria-expanded": "false" }),
  );
  const body = channelId ? chat(community, channelId, signal) : empty("hash", "There is no text channel for you here");
  const room = keep(h("div", { class: "room" }, body, members));
  const place = h("div", { class: "page" });
  const draw = () => update(place, header(community, channelId, toggleMembers), room);
  community.changed.watch(draw, signal);
  requestsChanged.listen(draw, signal);
  return place;
}

/**
 * @param {Community} community
 * @param {string | undefined} channelId
 * @param {HTMLElement} toggleMembers
 */
function header(community, channelId, toggleMembers) {
  const { name } = community.server;
  const channel = channelId ? community.channel(channelId) : undefined;
  const invite =
    community.can("createInvites") &&
    button([icon("invite"), h("span", { class: "wide-label" }, "Invite")], () => inviteDialog(community), {
      key: "invite",
    });
  return pageHeader(
    channel ? `# ${channel.name}` : name,
    channel &&
      community.isPrivate(channel.id) &&
      h("span", { class: "badge private-badge" }, icon("lock"), h("span", { class: "wide-label" }, "Private")),
    h("p", { class: "subtitle clip" }, channel && name),
    h("div", { class: "actions" }, invite, settingsLink(community.id)),
    toggleMembers,
  );
}

/** @param {string} serverId */
function settingsLink(serverId) {
  const waiting = waitingAt(serverId);
  const href = link("servers", serverId, "settings", ...(waiting ? ["requests"] : []));
  const label = waiting ? `Server settings, ${waiting} waiting to join` : "Server settings";
  return h(
    "a",
    { class: "icon-button", href, "aria-label": label, title: label, key: "settings" },
    icon("settings"),
    waiting > 0 && h("span", { class: "unread" }),
  );
}
