// The one Community that is loaded. It is kept while the user moves within its server, and while they visit other pages.

import { Topic } from "../ui/topic.js";
import { Community } from "./community.js";
import { refreshServers, servers, serversChanged, whenSubscribed } from "./servers.js";

/** Notified when a community has been loaded, and when that one changes. */
export const communityChanged = new Topic();

/** @type {{ community: Community, life: AbortController } | undefined} */
let current;

/**
 * A server's Community, if it is the one that is loaded.
 * @param {string} serverId
 */
export function loadedCommunity(serverId) {
  if (current?.community.id !== serverId || current.life.signal.aborted) return undefined;
  return current.community;
}

/**
 * @param {string} serverId
 * @param {AbortSignal} signal That of the page which wants it.
 * @returns {Promise<Community | null>} Null if the user is not a member, or has gone on to another page.
 */
export async function openCommunity(serverId, signal) {
  const loaded = loadedCommunity(serverId);
  if (loaded) return loaded;
  if (!servers.has(serverId)) await refreshServers();
  await whenSubscribed(serverId);
  const server = servers.get(serverId);
  if (!server) return null;

  const life = new AbortController();
  serversChanged.listen(() => servers.has(serverId) || life.abort(), life.signal);
  const community = new Community(server, life.signal);
  try {
    await community.load();
  } catch (error) {
    life.abort();
    throw error;
  }
  if (signal.aborted || life.signal.aborted) {
    life.abort();
    return null;
  }
  current?.life.abort();
  current = { community, life };
  community.changed.watch(() => communityChanged.notify(), life.signal);
  return community;
}
