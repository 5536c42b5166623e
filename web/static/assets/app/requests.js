// Requests to join a server: the user's own, and the number that are waiting for the user to decide.

import { allPages } from "switchboard-client";
import { client, me } from "../client.js";
import { link } from "../router.js";
import { isolate } from "../ui/format.js";
import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";
import { servers } from "./servers.js";
import { reconnected, refresher } from "./updates.js";

/** @import { JoinRequest } from "switchboard-client" */
/** @typedef {JoinRequest & { serverName: string }} OwnRequest A private server's name is empty. */

export const requestsChanged = new Topic();

/** @type {Map<string, OwnRequest>} The user's requests that are pending or were rejected, by server. */
export let ownRequests = new Map();

/** @type {Map<string, number>} */
let waiting = new Map();
let latestRead = 0;

/**
 * How many are waiting to join a server. Zero unless the user may decide.
 * @param {string} serverId
 */
export const waitingAt = (serverId) => waiting.get(serverId) ?? 0;

export const recountRequests = refresher(async () => {
  /** @type {{ counts: { serverId: string, pending: number }[] }} */
  const { counts } = await client.request("GET", "/api/users/me/request-counts");
  waiting = new Map(counts.map(({ serverId, pending }) => [serverId, pending]));
  requestsChanged.notify();
});

export async function readOwnRequests() {
  const attempt = ++latestRead;
  /** @type {OwnRequest[]} */
  const requests = await allPages(async ({ limit, offset }) => {
    const page = await client.request("GET", `/api/users/me/requests?limit=${limit}&offset=${offset}`);
    return page.requests;
  });
  if (attempt !== latestRead) return;
  ownRequests = new Map(requests.map((request) => [request.serverId, request]));
  requestsChanged.notify();
}

export function followRequests() {
  const refreshOwn = refresher(readOwnRequests);
  reconnected.listen(refreshOwn);
  reconnected.listen(recountRequests);
  client.on("own_list_changed", ({ list }) => list === "requests" && refreshOwn());
  client.on("join_request", ({ request }) => {
    recountRequests();
    announce(request);
  });
  client.on("request_update", ({ request }) => {
    if (request.userId !== me().id) return recountRequests();
    toast(`Your request to join was ${request.status}.`);
    refreshOwn();
  });

  // The user may have gained or lost the permission to decide.
  client.on("member_updated", ({ oderId }) => oderId === me().id && recountRequests());
  client.on("server_updated", ({ server }) => {
    if (waiting.has(server.id) || server.ownerId === me().id) recountRequests();
  });
}

/** @param {JoinRequest} request */
function announce({ serverId, displayName, username }) {
  const server = servers.get(serverId);
  if (!server || location.pathname === link("servers", serverId, "settings", "requests")) return;
  toast(`${isolate(displayName)} (@${isolate(username)}) asks to join ${isolate(server.name)}.`);
}
