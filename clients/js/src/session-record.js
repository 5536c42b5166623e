import { pageStorage, webStorageTokenStore } from "./token-store.js";

/** @import { KeptSession, StoredSession, TokenStore } from "./token-store.js" */

/** @typedef {{ session: StoredSession | null, kept: KeptSession[] }} Contents */

/**
 * The last change that was queued for each store. A change reads and then writes, so two must not overlap.
 * @type {WeakMap<TokenStore, Promise<unknown>>}
 */
const lastChange = new WeakMap();

/**
 * One server's entry in a token store: the session to restore, and the earlier sessions that are kept for a logout.
 * They share an entry because an app with one server may give a store that ignores its key.
 */
export class SessionRecord {
  #store;
  #cookieStore;
  #serverUrl;

  /**
   * @param {TokenStore} store
   * @param {import("./http.js").Http} http
   */
  constructor(store, { serverUrl, cookies }) {
    this.#store = store;
    this.#serverUrl = serverUrl;
    // A cookie can outlast the app's store, which may be in memory. So logout tokens go to the browser's own storage.
    const storage = cookies ? pageStorage() : null;
    this.#cookieStore = storage && webStorageTokenStore(storage, "switchboard.cookieSessions");
  }

  /** Reads the entry, once the changes that are queued have been made. */
  async read() {
    await lastChange.get(this.#store)?.catch(() => {}); // the caller of `update` gets the error
    return (await this.#load()).contents;
  }

  /**
   * @param {(contents: Contents) => Partial<Contents>} change Returns the parts to replace.
   * @returns {Promise<Contents>} The contents before the change.
   */
  update(change) {
    const run = () => this.#apply(change);
    const done = (lastChange.get(this.#store) ?? Promise.resolve()).then(run, run);
    lastChange.set(this.#store, done);
    return done;
  }

  async #load() {
    const own = parse(await this.#store.get(this.#serverUrl));
    const ofCookies = parse(await this.#cookieStore?.get(this.#serverUrl));
    return { own, ofCookies, contents: { session: own.session, kept: [...ofCookies.kept, ...own.kept] } };
  }

  /** @param {(contents: Contents) => Partial<Contents>} change */
  async #apply(change) {
    const { own, ofCookies, contents } = await this.#load();
    const { session, kept } = withoutSignedOutSession({ ...contents, ...change(contents) });
    if (this.#cookieStore) {
      await this.#write(this.#store, own, { session, kept: kept.filter(({ cookie }) => !cookie) });
      await this.#write(this.#cookieStore, ofCookies, { session: null, kept: kept.filter(({ cookie }) => cookie) });
    } else {
      await this.#write(this.#store, own, { session, kept });
    }
    return contents;
  }

  /**
   * @param {TokenStore} store
   * @param {Contents} before
   * @param {Contents} after
   */
  async #write(store, before, { session, kept }) {
    if (JSON.stringify({ session, kept }) === JSON.stringify(before)) return;
    if (kept.length) await store.set(this.#serverUrl, { token: "", expiresAt: 0, ...session, kept });
    else if (session) await store.set(this.#serverUrl, session);
    else await store.delete(this.#serverUrl);
  }
}

/**
 * A session whose logout is due must not be restored, even if another tab still has it and saves it again.
 * @param {Contents} contents
 * @returns {Contents}
 */
function withoutSignedOutSession({ session, kept }) {
  const isSignedOut = kept.some(({ token, logoutDue }) => logoutDue && token === session?.token);
  return { session: isSignedOut ? null : session, kept };
}

/**
 * Reads a store's entry, and leaves out whatever is damaged.
 * @param {StoredSession | null | undefined} entry
 * @returns {Contents}
 */
function parse(entry) {
  const { kept, ...session } = entry ?? { token: "", expiresAt: 0 };
  return { session: hasToken(session) ? session : null, kept: Array.isArray(kept) ? kept.filter(hasToken) : [] };
}

/** @param {{ token?: unknown } | null} entry */
function hasToken(entry) {
  return typeof entry?.token === "string" && entry.token !== "";
}
