// Whether a call to someone could succeed, so that the app offers none that the server would refuse.

import { me } from "../client.js";
import { isBlocked } from "../safety/block.js";
import { mutedLabel } from "../safety/mute.js";

/**
 * How to place a call, or null if it is not offered. A call that names a server ends when either person leaves it.
 * @typedef {{ serverId?: string } | null} Calling
 */

/**
 * No call is offered to someone whom the user has blocked, since the server would not pass on their answer.
 * @param {string} userId
 * @returns {Calling}
 */
export function callingPerson(userId) {
  return userId === me().id || isBlocked(userId) ? null : {};
}

/**
 * A muted member can send nothing that names the server: no ring, and no answer. So a muted user is offered no call
 * there, and a call to a muted member does not name it.
 * @param {import("./community.js").Community} community
 * @param {import("switchboard-client").Member} member
 * @returns {Calling}
 */
export function callingMember(community, { userId, mutedUntil }) {
  if (community.isMuted || !callingPerson(userId)) return null;
  return mutedLabel(mutedUntil) ? {} : { serverId: community.id };
}
