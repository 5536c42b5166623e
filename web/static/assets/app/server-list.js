// The sidebar's list of servers, with the channels of the one that is open.

import { isInVoice, joinVoice } from "../calls/phone.js";
import { client, me } from "../client.js";
import { link, segments } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { unreadIn } from "./history.js";
import { navLink } from "./nav-link.js";
import { loadedCommunity } from "./open-community.js";
import { setDrawer } from "./page.js";
import { nameOf } from "./people.js";
import { ownRequests, waitingAt } from "./requests.js";
import { servers, serversLoaded } from "./servers.js";

/** @import { Channel, Server } from "switchboard-client" */

/** The user's servers, and then those at which they are waiting for approval. */
export function serverEntries() {
  const joined = [...servers.values()].sort((a, b) => a.name.localeCompare(b.name));
  const asked = [...ownRequests.values()].filter(
    ({ status, serverId }) => status === "pending" && !servers.has(serverId),
  );
  const isEmpty = serversLoaded && !joined.length && !asked.length;
  return [joined.map(serverEntry), asked.map(requestEntry), isEmpty && h("li", { class: "hint" }, "None yet.")];
}

function unreadDot() {
  return h("span", { class: "unread", role: "img", "aria-label": "new messages" });
}

/** @param {import("./requests.js").OwnRequest} request */
function requestEntry({ id, serverId, serverName }) {
  const mark = h("small", {}, "Waiting");
  return h("li", { key: id }, navLink(link("servers", serverId), icon("clock"), serverName || "Private server", mark));
}

/** @param {Server} server */
function serverEntry(server) {
  const { id, name, channels } = server;
  const open = segments()[1] === id;
  const unread = !open && channels.some((channel) => unreadIn(id, channel.id));
  const channelEntry = (/** @type {Channel} */ channel) =>
    channel.type === "text" ? textEntry(server, channel) : voiceEntry(server, channel);
  const waiting = waitingAt(id) > 0 && waitingEntry(server);
  return h(
    "li",
    { key: id, class: open && "open" },
    navLink(link("servers", id), avatar(id, name, { kind: "square" }), name, unread && unreadDot(), false),
    (open || waiting) && h("ul", { class: "channel-list" }, waiting, open && channels.map(channelEntry)),
  );
}

/** @param {Server} server */
function waitingEntry({ id }) {
  const href = link("servers", id, "settings", "requests");
  const mark = h("span", { class: "count" }, waitingAt(id));
  return h("li", { key: href }, navLink(href, icon("invite"), "Asking to join", mark));
}

/**
 * @param {Server} server
 * @param {Channel} channel
 */
function textEntry(server, { id, name }) {
  const href = link("servers", server.id, "channels", id);
  const marks = [privateMark(server, id), unreadIn(server.id, id) > 0 && unreadDot()];
  return h("li", { key: id }, navLink(href, icon("hash"), name, marks));
}

/**
 * @param {Server} server
 * @param {string} channelId
 */
function privateMark({ privateChannelIds }, channelId) {
  if (!privateChannelIds.includes(channelId)) return null;
  return h("span", { class: "private", role: "img", "aria-label": "private", title: "Private" }, icon("lock"));
}

/**
 * @param {Server} server
 * @param {Channel} channel
 */
function voiceEntry(server, channel) {
  const people = occupants(server.id, channel.id).map(({ userId, displayName, muted }) =>
    h(
      "li",
      { key: userId },
      avatar(userId, displayName),
      h("bdi", { class: "clip" }, displayName),
      muted && icon("micOff"),
    ),
  );
  return h(
    "li",
    { key: channel.id },
    voiceButton(server, channel),
    people.length > 0 && h("ul", { class: "occupants", "aria-label": `In ${channel.name}` }, people),
  );
}

/**
 * Only a label, if the user may not join.
 * @param {Server} server
 * @param {Channel} channel
 */
function voiceButton(server, { id, name }) {
  const label = [icon("speaker"), h("bdi", { class: "clip" }, name), privateMark(server, id)];
  const here = isInVoice(server.id, id);
  const obstacle = whyNotJoin(server.id, id);
  if (obstacle && !here) return h("div", { class: "nav-item closed" }, label, h("small", {}, obstacle));
  const join = () => {
    setDrawer(false);
    return joinVoice(server.id, id);
  };
  const kind = server.privateChannelIds.includes(id) ? "private voice channel" : "voice channel";
  return button(label, join, {
    class: here ? "nav-item live" : "nav-item",
    "aria-label": `Join ${kind} ${name}`,
    key: `voice ${server.id} ${id}`,
  });
}

/**
 * @param {string} serverId
 * @param {string} channelId
 * @returns {string} Empty if the user may join, or if that is not known yet.
 */
function whyNotJoin(serverId, channelId) {
  const community = loadedCommunity(serverId);
  if (!community) return "";
  if (community.isMuted) return "You are muted";
  return community.can("joinVoice", channelId) ? "" : "No access";
}

/**
 * @param {string} serverId
 * @param {string} channelId
 */
function occupants(serverId, channelId) {
  const others = client.presence
    .users(serverId)
    .filter(({ voiceState }) => voiceState?.isConnected && voiceState.roomId === channelId)
    .map(({ userId, displayName, voiceState }) => ({
      userId,
      displayName: displayName || nameOf(userId),
      muted: voiceState?.isMuted,
    }));
  if (!isInVoice(serverId, channelId)) return others;
  return [{ userId: me().id, displayName: me().displayName, muted: client.voice?.muted }, ...others];
}
