import { avatar } from "../ui/avatar.js";
import { isolate } from "../ui/format.js";
import { row } from "../ui/layout.js";

/** @typedef {{ userId: string, username: string, displayName?: string }} Named The names of a deleted account are empty. */

/** @param {Named} person */
export function shownName({ displayName }) {
  return displayName || "A deleted account";
}

/**
 * A row about one person. It has their username too, since anyone can take any display name.
 * @param {Named} person
 * @param {(string | undefined)[]} details
 * @param {...import("../ui/dom.js").Child} actions
 */
export function personRow(person, details, ...actions) {
  const { userId, username } = person;
  const name = shownName(person);
  const account = username ? `@${isolate(username)}` : `ID ${userId}`;
  const detail = [account, ...details].filter(Boolean).join(" · ");
  return row({ key: userId, lead: avatar(userId, name), title: name, detail }, ...actions);
}
