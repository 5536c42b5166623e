// The tabs of one origin share a token store, and each may be signed in as a different user. A tab holds a shared
// Web Lock for its user, so that a sign-in in another tab does not log that user out.

import { pageStorage } from "./token-store.js";

/** Web Locks need https. Without them, a sign-in logs out the user of another tab too. */
const tabLocks = () => (pageStorage() ? globalThis.navigator?.locks : undefined);

/**
 * @param {string} serverUrl
 * @param {string | undefined} userId
 */
const lockName = (serverUrl, userId) => `switchboard.user ${serverUrl} ${userId}`;

/**
 * Lets other tabs see that a user is signed in here, until the tab closes or the returned function is called.
 * @param {string} serverUrl
 * @param {string} userId
 */
export function markSignedIn(serverUrl, userId) {
  let unmark = () => {};
  const unmarked = new Promise((resolve) => {
    unmark = () => resolve(undefined);
  });
  tabLocks()
    ?.request(lockName(serverUrl, userId), { mode: "shared" }, () => unmarked)
    .catch(() => {}); // a page that is being closed gets no lock
  return unmark;
}

/**
 * Returns a test of whether a user is signed in in some open tab.
 * @param {string} serverUrl
 * @returns {Promise<(userId: string | undefined) => boolean>}
 */
export async function signedInTabs(serverUrl) {
  const { held = [] } = (await tabLocks()?.query()) ?? {};
  return (userId) => held.some(({ name }) => name === lockName(serverUrl, userId));
}
