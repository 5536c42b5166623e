/** @import { User } from "./types.js" */

/**
 * @typedef {object} StoredSession
 * @property {string} token Empty if nobody is signed in, and the entry exists only for `kept`.
 * @property {number} expiresAt
 * @property {string} [refreshToken]
 * @property {User} [user]
 * @property {boolean} [awaitsCookie] A sign-in at a provider has begun, whose cookie will replace this session.
 * @property {KeptSession[]} [kept]
 */

/**
 * A session whose token is kept only to log it out, or to move its devices to the same user's next session.
 * @typedef {object} KeptSession
 * @property {string} token
 * @property {string} [userId]
 * @property {boolean} [cookie] The token is the logout token of a cookie session.
 * @property {boolean} [logoutDue] The user has signed out, and the server has yet to be told.
 */

/**
 * Keeps one session for each server's base URL. Any method may return a promise.
 * @typedef {object} TokenStore
 * @property {(serverUrl: string) => StoredSession | null | undefined | Promise<StoredSession | null | undefined>} get
 * @property {(serverUrl: string, session: StoredSession) => unknown} set
 * @property {(serverUrl: string) => unknown} delete
 */

/**
 * A store that keeps every server's session in one JSON object of a Web Storage.
 * @param {Pick<Storage, "getItem" | "setItem">} storage
 * @param {string} [key]
 * @returns {TokenStore}
 */
export function webStorageTokenStore(storage, key = "metoyou.authTokens") {
  /** @returns {Record<string, StoredSession>} */
  const read = () => {
    try {
      const all = JSON.parse(storage.getItem(key) ?? "{}");
      return all && typeof all === "object" && !Array.isArray(all) ? all : {};
    } catch {
      return {}; // a damaged value means signed out, and the next sign-in replaces it
    }
  };
  return {
    get: (serverUrl) => read()[serverUrl],
    set: (serverUrl, session) => storage.setItem(key, JSON.stringify({ ...read(), [serverUrl]: session })),
    delete: (serverUrl) => storage.setItem(key, JSON.stringify({ ...read(), [serverUrl]: undefined })),
  };
}

/**
 * A store that forgets when the page or process ends.
 * @returns {TokenStore}
 */
export function memoryTokenStore() {
  return new Map();
}

/** The page's `localStorage`, unless this is not a page or the user has blocked it. */
export function pageStorage() {
  try {
    return typeof document === "undefined" ? null : localStorage;
  } catch {
    return null;
  }
}

export function defaultTokenStore() {
  const storage = pageStorage();
  return storage ? webStorageTokenStore(storage) : memoryTokenStore();
}
