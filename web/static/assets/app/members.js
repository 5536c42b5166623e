import { startCall } from "../calls/phone.js";
import { client, me } from "../client.js";
import { avatar } from "../ui/avatar.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { explain } from "../ui/format.js";
import { searchBox } from "../ui/layout.js";
import { memberDialog } from "./member-dialog.js";
import { MemberPages } from "./member-pages.js";
import { isLarge, servers, serversChanged } from "./servers.js";
import { statusChanged } from "./status.js";

/** @import { Community } from "./community.js" */
/** @typedef {{ userId: string, displayName: string, status: string }} Person */

/** Fewer than this can be taken in at a glance. */
const WORTH_SEARCHING = 12;

/**
 * The members beside a channel. In a small server the socket says who is online. In a large one it gives only their
 * number, and the names come from the server a page at a time.
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function memberList(community, signal) {
  const groups = h("div");
  /** @type {MemberPages | null} */
  let found = null;
  const search = searchBox("Search members", (q) => {
    found = q ? new MemberPages(community, { q }) : null;
    render();
  });
  const element = h("section", { class: "members", "aria-label": "Members" }, search, groups);
  const render = () => {
    if (!servers.has(community.id) || !client.user) return;
    const large = isLarge(community.id);
    search.hidden = !large && !found && community.everyone.total < WORTH_SEARCHING;
    if (!found) update(groups, ...(large ? largeServerGroups : smallServerGroups)(community));
    else if (found.loaded) update(groups, pagedGroup(community, "Found", found));
  };
  for (const topic of [serversChanged, statusChanged, community.membersChanged]) topic.watch(render, signal);
  client.on("message", (message) => found?.follow(message), { signal });

  const refresh = () => {
    const shown = !found && isLarge(community.id) && element.offsetParent && !document.hidden;
    if (shown) community.online.refreshIfStale(client.presence.onlineCount(community.id));
  };
  const timer = setInterval(refresh, 1_000);
  signal.addEventListener("abort", () => clearInterval(timer));
  return element;
}

/** @param {Community} community */
function smallServerGroups(community) {
  /** @type {Map<string, Person>} */
  const people = new Map();
  for (const member of community.everyone.members) people.set(member.userId, { ...member, status: "offline" });
  for (const user of client.presence.users(community.id)) people.set(user.userId, user);
  people.set(me().id, { userId: me().id, displayName: me().displayName, status: client.presence.status });
  const sorted = [...people.values()].sort((a, b) => a.displayName.localeCompare(b.displayName));
  const online = sorted.filter(({ status }) => status !== "offline");
  const offline = sorted.filter(({ status }) => status === "offline");
  const alone = people.size === 1 && community.everyone.total === 1;
  return [
    online.length > 0 && group(community, "Online", online),
    offline.length > 0 && group(community, "Offline", offline),
    alone && h("p", { class: "hint" }, "Only you so far. Invite someone, then call them from this list."),
  ];
}

/** @param {Community} community */
function largeServerGroups(community) {
  return [
    pagedGroup(community, "Online", community.online, client.presence.onlineCount(community.id)),
    pagedGroup(community, "All members", community.everyone),
  ];
}

/**
 * @param {Community} community
 * @param {string} title
 * @param {MemberPages} pages
 * @param {number} [total]
 */
function pagedGroup(community, title, pages, total = pages.total) {
  const people = pages.members
    .map((member) => ({ status: member.online ? "online" : "offline", ...member }))
    .filter(({ status }) => title !== "Online" || status !== "offline");
  const more = { class: "link more", "aria-label": `Show more: ${title}`, key: `more ${title}` };
  return [
    ...group(community, title, people, total),
    pages.error ? h("p", { class: "hint" }, explain(pages.error)) : null,
    pages.hasMore && button(pages.error ? "Try again" : "Show more", () => pages.loadMore(), more),
  ];
}

/**
 * @param {Community} community
 * @param {string} title
 * @param {Person[]} people
 */
function group(community, title, people, total = people.length) {
  const entries = people.map((person) => entry(community, title, person));
  return [
    h("h2", { key: title, class: "nav-heading" }, `${title} · ${total.toLocaleString()}`),
    h("ul", { key: title, "aria-label": title }, entries),
  ];
}

/**
 * @param {Community} community
 * @param {string} title Of the group. In a large server, one person can be in two.
 * @param {Person} person
 */
function entry(community, title, { userId, displayName, status }) {
  const isMe = userId === me().id;
  const key = title === "All members" ? `all ${userId}` : userId;
  const note = [
    isMe && "you",
    userId === community.server.ownerId && "owner",
    ["away", "busy"].includes(status) && status,
  ];
  const label = [
    avatar(userId, displayName, { status }),
    h("span", { class: "clip" }, h("bdi", {}, displayName), " ", h("small", {}, note.filter(Boolean).join(" · "))),
  ];
  const call = () => startCall(userId, displayName, { video: true, serverId: community.id });
  return h(
    "li",
    { key: userId, class: "member" },
    button(label, () => memberDialog(community, userId), { class: "nav-item", key }),
    !isMe && status !== "offline" && iconButton("camera", `Call ${displayName}`, call, { key: `call ${key}` }),
  );
}
