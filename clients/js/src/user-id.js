import { SwitchboardError } from "./errors.js";

/**
 * A user's id as an argument. An app's backend may give its users integer ids, which the server keeps as strings.
 * @typedef {string | number} UserId
 */

/**
 * Returns a user's id as the server spells it.
 * @param {UserId} id
 */
export function userIdOf(id) {
  if (typeof id === "string") return id;
  // A larger number has lost digits, and could name another user.
  if (Number.isSafeInteger(id)) return String(id);
  throw new SwitchboardError("INVALID_REQUEST", "a user's id is a string or an integer");
}
