import { createHash, randomBytes } from "node:crypto";
import { Http } from "../src/http.js";
import { Logouts } from "../src/logouts.js";
import { SessionRecord } from "../src/session-record.js";

/** @import { TokenStore } from "../src/token-store.js" */

/** As many as the signaling server keeps for one user. Past that, the oldest goes. */
const MAX_SESSIONS = 100;

/** The longest delay that `setTimeout` accepts. A token that lasts longer gets no timer: a later login sweeps it. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * @typedef {object} LocalSession
 * @property {string} key
 * @property {Http} server
 * @property {string} serverToken
 * @property {number} expiresAt
 * @property {NodeJS.Timeout} [expiryTimer]
 * @property {{ id: string, username: string, displayName: string }} user
 */

/** The Local API's tokens, in memory only, each standing for a session at a signaling server. */
export class LocalSessions {
  #ttlMs;
  #store;
  #fetch;
  /** @type {Map<string, { http: Http, logouts: Logouts }>} */
  #servers = new Map();
  /**
   * By the token's hash, so that the time a look-up takes says nothing about a token.
   * @type {Map<string, LocalSession>}
   */
  #sessions = new Map();

  /**
   * @param {number} ttlMs
   * @param {TokenStore} store Keeps the logouts that are pending because a server could not be reached.
   * @param {typeof fetch} [fetch]
   */
  constructor(ttlMs, store, fetch) {
    this.#ttlMs = ttlMs;
    this.#store = store;
    this.#fetch = fetch;
  }

  /**
   * Returns a server's HTTP client and pending logouts. The first call starts sending those that an earlier run left.
   * @param {string} serverUrl Normalised.
   */
  open(serverUrl) {
    let server = this.#servers.get(serverUrl);
    if (!server) {
      const http = new Http(serverUrl, { fetch: this.#fetch, cookies: false });
      server = { http, logouts: new Logouts(http, new SessionRecord(this.#store, http), MAX_SESSIONS) };
      this.#servers.set(serverUrl, server);
    }
    return server;
  }

  /**
   * @param {Http} server
   * @param {string} serverToken
   * @param {number} serverExpiresAt
   * @param {LocalSession["user"]} user
   */
  start(server, serverToken, serverExpiresAt, user) {
    for (const old of this.#sessions.values()) {
      if (old.expiresAt <= Date.now() || this.#sessions.size >= MAX_SESSIONS) this.end(old);
    }
    const token = randomBytes(32).toString("hex");
    const expiresAt = Math.min(serverExpiresAt, Date.now() + this.#ttlMs);
    /** @type {LocalSession} */
    const session = { key: hash(token), server, serverToken, expiresAt, user };
    const life = expiresAt - Date.now();
    if (life <= MAX_TIMER_MS) session.expiryTimer = setTimeout(() => this.end(session), life).unref();
    this.#sessions.set(session.key, session);
    return { token, session };
  }

  /** @param {string | undefined} token */
  find(token) {
    const session = token === undefined ? undefined : this.#sessions.get(hash(token));
    return session && session.expiresAt > Date.now() ? session : undefined;
  }

  /**
   * Ends a local token, and logs its session out now or as soon as the server can be reached.
   * @param {LocalSession} session
   */
  async end(session) {
    const logouts = await this.#release(session);
    await logouts.tryToFinish();
  }

  async endAll() {
    await Promise.all([...this.#sessions.values()].map((session) => this.#release(session)));
    await Promise.all([...this.#servers.values()].map(({ logouts }) => logouts.tryToFinish()));
  }

  /**
   * Forgets a local token, marks its session as due for logout, and returns that server's pending logouts.
   * @param {LocalSession} session
   */
  async #release({ key, server, serverToken, user, expiryTimer }) {
    this.#sessions.delete(key);
    clearTimeout(expiryTimer);
    const { logouts } = this.open(server.serverUrl);
    await logouts.add([{ token: serverToken, userId: user.id }]);
    return logouts;
  }
}

/** @param {string} token */
function hash(token) {
  return createHash("sha256").update(token).digest("hex");
}
