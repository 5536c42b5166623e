// Who other users are. In a large server the socket does not name everyone, so the rest are looked up one by one.

import { SwitchboardError } from "switchboard-client";
import { client } from "../client.js";
import { Topic } from "../ui/topic.js";

/** @import { Person } from "switchboard-client" */

const MAX_NAMES = 10_000;
const MAX_WANTED = 200;
/** Keeps a channel full of strangers far inside the server's limit on requests. */
const LOOK_UP_EVERY_MS = 200;
/** How long an answer is good for, also that there is no such account. */
const FRESH_MS = 60_000;

export const namesChanged = new Topic();

/** @type {Map<string, string>} The longest unheard of first. */
const names = new Map();
/** @type {Map<string, Promise<Person | null>>} */
const lookUps = new Map();
/** @type {string[]} Those whose names are on screen but not known. */
let wanted = [];

export function followPeople() {
  client.on("server_users", ({ users }) => learnNames(users.map(({ oderId, displayName }) => [oderId, displayName])));
  for (const type of /** @type {const} */ (["user_joined", "user_updated", "user_typing"])) {
    client.on(type, ({ oderId, displayName }) => learnNames([[oderId, displayName]]));
  }
  client.on("list_changed", ({ renamed }) => {
    if (!renamed) return;
    lookUps.delete(renamed.userId);
    learnNames([[renamed.userId, renamed.displayName]]);
  });
  client.on("user", (user) => user && namesChanged.notify());
}

/** @param {[userId: string, name: string][]} people */
export function learnNames(people) {
  const changed = people.some(([userId, name]) => names.get(userId) !== name);
  for (const [userId, name] of people) {
    names.delete(userId);
    names.set(userId, name);
  }
  for (const userId of names.keys()) {
    if (names.size <= MAX_NAMES) break;
    names.delete(userId);
  }
  if (changed) namesChanged.notify();
}

/** @param {string} userId */
export function knownName(userId) {
  return userId === client.user?.id ? client.user.displayName : names.get(userId);
}

/**
 * A name to show now. If there is none yet it is looked up, and `namesChanged` tells when it has come.
 * @param {string} userId
 * @param {string} [lastName] The one that they had earlier.
 */
export function nameOf(userId, lastName) {
  const name = knownName(userId) ?? lastName;
  if (name) return name;
  if (!lookUps.has(userId) && !wanted.includes(userId) && wanted.push(userId) === 1) setTimeout(lookUpWanted);
  return "Someone";
}

/**
 * Asks the server who a user is.
 * @param {string} userId
 * @returns {Promise<Person | null>} Null if there is no such account, or it is hidden from the user.
 */
export async function readPerson(userId) {
  const account = await client.users.get(userId).catch(nullIfMissing);
  if (account) learnNames([[userId, account.displayName]]);
  return account;
}

/**
 * For the `catch` of a request that reads one thing.
 * @param {unknown} error
 */
export function nullIfMissing(error) {
  if (error instanceof SwitchboardError && error.status === 404) return null;
  throw error;
}

/**
 * Like `readPerson`, for a name that the app can do without. It may give a recent answer, and gives null on a failure.
 * @param {string} userId
 */
export function lookUp(userId) {
  let answer = lookUps.get(userId);
  if (answer) return answer;
  answer = readPerson(userId).catch((error) => {
    if (error.code === "NETWORK_ERROR") lookUps.delete(userId);
    return null;
  });
  lookUps.set(userId, answer);
  setTimeout(() => lookUps.delete(userId), FRESH_MS);
  return answer;
}

/** The newest first, since those are at the bottom of the chat, where the user is looking. */
function lookUpWanted() {
  const userId = wanted[wanted.length - 1];
  lookUp(userId);
  setTimeout(() => {
    wanted = wanted.filter((id) => id !== userId && !names.has(id)).slice(-MAX_WANTED);
    if (wanted.length) lookUpWanted();
  }, LOOK_UP_EVERY_MS);
}
