import { client } from "../client.js";
import { moment } from "../ui/format.js";

/** What the server gives as the end of a mute that has none. */
const FOREVER = 253402300799999;

/**
 * Words for a member's `mutedUntil`, or "" if no mute is in force.
 * @param {number} [mutedUntil]
 */
export function mutedLabel(mutedUntil = 0) {
  if (mutedUntil <= client.serverTime()) return "";
  return mutedUntil >= FOREVER ? "Muted" : `Muted until ${moment(mutedUntil)}`;
}
