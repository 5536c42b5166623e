import { startCall } from "../calls/phone.js";
import { client, me } from "../client.js";
import { blocksChanged } from "../safety/block.js";
import { avatar } from "../ui/avatar.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { explain } from "../ui/explain.js";
import { searchBox } from "../ui/layout.js";
import { loading } from "../ui/states.js";
import { callingMember } from "./calling.js";
import { memberDialog } from "./member-dialog.js";
import { MemberPages } from "./member-pages.js";
import { oncePerFrame } from "./once-per-frame.js";
import { namesChanged } from "./people.js";
import { isLarge, serversChanged } from "./servers.js";
import { statusChanged } from "./status.js";

/** @import { Member } from "switchboard-client" */
/** @import { Community } from "./community.js" */
/** @typedef {Member & { status: string }} Person */

/** Fewer than this can be taken in at a glance. */
const WORTH_SEARCHING = 12;

/**
 * The members who can view a channel. In a small server the socket says which of them are online. In a large one it
 * gives only their number, and the names come from the server a page at a time.
 * @param {Community} community
 * @param {string | undefined} channelId Undefined for all the members.
 * @param {AbortSignal} signal
 */
export function memberList(community, channelId, signal) {
  const groups = h("div");
  const everyone = load({}, signal);
  /** @type {MemberPages | null} Those who are online, once the server is large. */
  let online = null;
  /** @type {MemberPages | null} */
  let found = null;
  let searchLife = new AbortController();
  const search = searchBox("Search members", (q) => {
    searchLife.abort();
    searchLife = new AbortController();
    found = q ? load({ q }, AbortSignal.any([signal, searchLife.signal])) : null;
    draw();
  });
  const element = h("section", { class: "members", "aria-label": "Members" }, search, groups);

  /**
   * @param {{ q?: string, online?: boolean }} query
   * @param {AbortSignal} life
   */
  function load(query, life) {
    const pages = new MemberPages(community, { ...query, channelId }, life);
    pages.changed.listen(draw, life);
    return pages;
  }

  function draw() {
    if (!client.user) return;
    if (isLarge(community.id)) online ??= load({ online: true }, signal);
    search.hidden = !online && !found && everyone.total < WORTH_SEARCHING;
    update(groups, content());
  }

  function content() {
    if (found) return found.loaded ? pagedGroup(community, "Found", found) : loading();
    if (!everyone.loaded) return loading();
    if (!online) return smallServerGroups(community, everyone);
    const isPrivate = channelId !== undefined && community.isPrivate(channelId);
    const onlineCount = isPrivate ? online.total : client.presence.onlineCount(community.id);
    return [pagedGroup(community, "Online", online, onlineCount), pagedGroup(community, "All members", everyone)];
  }

  // A busy server changes more often than a screen does.
  const drawSoon = oncePerFrame(() => signal.aborted || draw());
  for (const topic of [serversChanged, statusChanged, namesChanged, blocksChanged, community.changed]) {
    topic.listen(drawSoon, signal);
  }
  draw();

  const refreshOnline = () => {
    const isShown = !found && element.offsetParent && !document.hidden;
    if (isShown) online?.refreshIfStale();
  };
  const timer = setInterval(refreshOnline, 1_000);
  signal.addEventListener("abort", () => clearInterval(timer));
  return element;
}

/**
 * @param {Community} community
 * @param {MemberPages} pages
 */
function smallServerGroups(community, pages) {
  const people = withStatus(community, pages).sort((a, b) => a.displayName.localeCompare(b.displayName));
  const online = people.filter(({ status }) => status !== "offline");
  const offline = people.filter(({ status }) => status === "offline");
  const isAlone = pages.total === 1 && community.server.memberCount === 1;
  return [
    online.length > 0 && group(community, "Online", online),
    offline.length > 0 && group(community, "Offline", offline),
    isAlone && h("p", { class: "hint" }, "Only you so far. Invite someone, then call them from this list."),
    listEnd("Members", pages),
  ];
}

/**
 * @param {Community} community
 * @param {string} title
 * @param {MemberPages} pages
 * @param {number} [total]
 */
function pagedGroup(community, title, pages, total = pages.total) {
  const people = withStatus(community, pages).filter(({ status }) => title !== "Online" || status !== "offline");
  return [group(community, title, people, total), listEnd(title, pages)];
}

/**
 * In a small server the socket knows better than the list who is online, and under which name.
 * @param {Community} community
 * @param {MemberPages} pages
 * @returns {Person[]}
 */
function withStatus(community, pages) {
  const present = new Map(client.presence.users(community.id).map((user) => [user.userId, user]));
  return pages.members.map((member) => {
    if (member.userId === me().id) return { ...member, displayName: me().displayName, status: client.presence.status };
    if (isLarge(community.id)) return { status: member.online ? "online" : "offline", ...member };
    const { displayName = member.displayName, status = "offline" } = present.get(member.userId) ?? {};
    return { ...member, displayName, status };
  });
}

/**
 * @param {string} title
 * @param {MemberPages} pages
 */
function listEnd(title, pages) {
  const label = pages.error ? "Try again" : "Show more";
  const more = { class: "link more", "aria-label": `${label}: ${title}`, key: `more ${title}` };
  return [
    pages.error ? h("p", { class: "hint", role: "alert" }, explain(pages.error)) : null,
    pages.hasMore && button(label, () => pages.loadMore(), more),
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
function entry(community, title, person) {
  const { userId, displayName, status } = person;
  const key = title === "All members" ? `all ${userId}` : userId;
  const note = [
    userId === me().id && "you",
    userId === community.server.ownerId && "owner",
    ["away", "busy"].includes(status) && status,
  ];
  const label = [
    avatar(userId, displayName, { status }),
    h("span", { class: "clip" }, h("bdi", {}, displayName), " ", h("small", {}, note.filter(Boolean).join(" · "))),
  ];
  const calling = status !== "offline" && callingMember(community, person);
  const call = () => startCall(userId, displayName, { ...calling, video: true });
  return h(
    "li",
    { key: userId, class: "member" },
    button(label, () => memberDialog(community, userId), { class: "nav-item", key }),
    calling && iconButton("camera", `Call ${displayName}`, call, { key: `call ${key}` }),
  );
}
