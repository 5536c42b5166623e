// Edits a channel's list of overrides. No function here changes the list that it is given.

/** @import { Override } from "switchboard-client" */
/** @typedef {"allow" | "deny" | ""} Ruling What an override says of one permission. Empty if it says nothing. */

/**
 * @param {Override | undefined} override
 * @param {string} permission
 * @returns {Ruling}
 */
export function rulingOf(override, permission) {
  if (override?.deny.includes(permission)) return "deny";
  return override?.allow.includes(permission) ? "allow" : "";
}

/**
 * @param {Override[]} overrides
 * @param {string} roleId
 */
export function overrideOfRole(overrides, roleId) {
  return overrides.find((override) => override.roleId === roleId);
}

/**
 * @param {Override[]} overrides
 * @param {{ roleId: string, permission: string, ruling: Ruling }} change
 * @returns {Override[]}
 */
export function withRuling(overrides, { roleId, permission, ruling }) {
  const old = overrideOfRole(overrides, roleId);
  const others = (/** @type {string[]} */ permissions = []) => permissions.filter((other) => other !== permission);
  const changed = { roleId, allow: others(old?.allow), deny: others(old?.deny) };
  if (ruling) changed[ruling].push(permission);
  const all = [...overrides.filter((override) => override !== old), changed];
  return all.filter(({ allow, deny }) => allow.length || deny.length);
}

/**
 * Whether a member would hold a permission in a channel with these overrides, by the server's rule: their own override
 * decides first, then those of their roles, where an allow beats a deny, and then that of everyone.
 * @param {Override[]} overrides
 * @param {{ userId: string, roleIds: string[], permissions: string[] }} member
 * @param {string} permission
 */
export function wouldHold(overrides, { userId, roleIds, permissions }, permission) {
  const personal = overrides.find((override) => override.userId === userId);
  const ofRoles = roleIds.map((roleId) => rulingOf(overrideOfRole(overrides, roleId), permission));
  const byPrecedence = [
    rulingOf(personal, permission),
    ofRoles.find((ruling) => ruling === "allow"),
    ofRoles.find((ruling) => ruling === "deny"),
    rulingOf(overrideOfRole(overrides, "everyone"), permission),
  ];
  const ruling = byPrecedence.find(Boolean);
  return ruling ? ruling === "allow" : permissions.includes(permission);
}
