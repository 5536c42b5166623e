// The servers that the user is a member of, kept current from the socket.

import { allPages } from "switchboard-client";
import { client, me } from "../client.js";
import { link } from "../router.js";
import { mutedLabel } from "../safety/mute.js";
import { isolate } from "../ui/format.js";
import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";
import { forgetServers } from "./history.js";
import { reconnected, refresher } from "./updates.js";

/** @import { Server } from "switchboard-client" */

/** Up to this many, all members are listed, and the socket tells of each who comes and goes. */
export const MAX_SMALL_SERVER = 100;

/** @type {Map<string, Server>} */
export const servers = new Map();

/** Notified when a server, its channels or its presence changes. */
export const serversChanged = new Topic();

/** Whether the list has been read at least once. */
export let serversLoaded = false;

/** @type {Set<string>} */
const large = new Set();

/** @type {Map<string, Promise<unknown>>} The answer to the latest subscription, by server. */
const subscriptions = new Map();

/** @type {Map<string, number | undefined>} What the user was last told of a mute, by server. */
const mutes = new Map();

export function followServers() {
  const refresh = refresher(refreshServers);
  reconnected.listen(refresh);
  client.on("own_list_changed", ({ list }) => list === "servers" && refresh());
  client.on("presence", ({ serverId }) => {
    const server = servers.get(serverId);
    if (server && client.presence.serverIds.includes(serverId)) subscribe(server);
    serversChanged.notify();
  });
  client.on("server_updated", ({ server }) => servers.has(server.id) && addServer(server));
  client.on("server_deleted", ({ serverId }) => removeServer(serverId, (name) => `${name} was deleted.`));
  client.on("access_denied", ({ serverId }) => removeServer(serverId, noLongerIn));
  client.on("member_removed", ({ serverId, oderId, reason }) => {
    if (oderId !== me().id) return;
    removeServer(serverId, (name) => (reason === "left" ? `You left ${name}.` : `You were ${reason} from ${name}.`));
  });
  client.on("member_updated", ({ serverId, oderId, mutedUntil }) => {
    const server = servers.get(serverId);
    if (!server || oderId !== me().id || mutedUntil === mutes.get(serverId)) return;
    mutes.set(serverId, mutedUntil);
    if (location.pathname.startsWith(link("servers", serverId, "channels"))) return; // the message box says it
    const label = mutedLabel(mutedUntil);
    toast(
      label
        ? `${label} by a moderator of ${isolate(server.name)}.`
        : `You are no longer muted in ${isolate(server.name)}.`,
    );
  });
}

export async function refreshServers() {
  const before = [...servers.keys()];
  const mine = await allPages((page) => client.servers.mine(page));
  for (const id of before) if (!mine.some((server) => server.id === id)) removeServer(id, noLongerIn);
  for (const server of mine) addServer(server);
  forgetServers((id) => !servers.has(id));
  serversLoaded = true;
  serversChanged.notify();
}

/** @param {string} name */
function noLongerIn(name) {
  return `You are no longer in ${name}.`;
}

/** @param {Server} server */
export function addServer(server) {
  servers.set(server.id, server);
  subscribe(server);
  serversChanged.notify();
}

/**
 * @param {string} serverId
 * @param {(name: string) => string} [why]
 */
export function removeServer(serverId, why) {
  const server = servers.get(serverId);
  if (!server) return;
  servers.delete(serverId);
  subscriptions.delete(serverId);
  client.presence.unsubscribe(serverId);
  forgetServers((id) => id === serverId);
  if (why) toast(why(isolate(server.name)));
  serversChanged.notify();
}

/**
 * Whether the socket tells only how many are online in a server, and not who.
 * @param {string} serverId
 */
export function isLarge(serverId) {
  return large.has(serverId);
}

/**
 * Resolves once the socket announces a server's changes, or at once while it is down.
 * @param {string} serverId
 */
export async function whenSubscribed(serverId) {
  await subscriptions.get(serverId);
}

/**
 * A server that has been large stays so until the page is loaded again.
 * @param {Server} server
 */
function subscribe({ id, memberCount }) {
  const grown = !large.has(id) && Math.max(memberCount, client.presence.onlineCount(id)) > MAX_SMALL_SERVER;
  if (grown) large.add(id);
  if (!grown && client.presence.serverIds.includes(id)) return;
  // A refusal comes back as `access_denied`, and a closed socket subscribes when it opens.
  const presence = large.has(id) ? "summary" : "full";
  const answer = client.presence.subscribe(id, { presence, existingOnly: true }).catch(() => {});
  subscriptions.set(id, answer);
}
