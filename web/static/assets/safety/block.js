// Whom the user has blocked. The server stops their calls and direct messages, and the app hides what they say in channels.

import { allPages } from "switchboard-client";
import { reconnected, refresher } from "../app/updates.js";
import { client, me } from "../client.js";
import { explain } from "../ui/explain.js";
import { isolate } from "../ui/format.js";
import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";

export const blocksChanged = new Topic();

/** @type {Set<string>} */
let blocked = new Set();

/** @param {string} userId */
export const isBlocked = (userId) => blocked.has(userId);

export function followBlocks() {
  if (me().restricted) return;
  const refresh = refresher(load);
  client.on("own_list_changed", ({ list }) => list === "blocks" && refresh());
  reconnected.listen(refresh);
  refresh(); // before the socket opens, so that no message of theirs is shown meanwhile
}

/**
 * Blocks someone at once, since a person who is being harassed should need one click.
 * @param {string} userId
 * @param {string} name
 * @returns {Promise<boolean>} Whether it worked. The user has been told either way.
 */
export async function blockUser(userId, name) {
  try {
    await client.blocks.add(userId);
  } catch (error) {
    toast(explain(error));
    return false;
  }
  blocked.add(userId);
  blocksChanged.notify();
  toast(`${isolate(name)} can no longer call or message you. You can unblock them under Account.`);
  return true;
}

/** @param {string} userId */
export async function unblockUser(userId) {
  await client.blocks.remove(userId);
  blocked.delete(userId);
  blocksChanged.notify();
}

async function load() {
  const blocks = await allPages((page) => client.blocks.list(page));
  blocked = new Set(blocks.map(({ userId }) => userId));
  blocksChanged.notify();
}
