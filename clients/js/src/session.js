import { EarlierSessions, sessionsOf } from "./earlier-sessions.js";
import { isTemporary, report, SwitchboardError } from "./errors.js";
import { appendSessions, Logouts } from "./logouts.js";
import { markSignedIn } from "./open-tabs.js";
import { SessionRecord } from "./session-record.js";
import { throwIfCancelled } from "./sign-in-queue.js";
import { withTabLock } from "./tab-lock.js";
import { isApiUrl, requestUrl } from "./urls.js";

/** @import { GetAppToken } from "./auth.js" */
/** @import { Http } from "./http.js" */
/** @import { KeptSession, StoredSession, TokenStore } from "./token-store.js" */
/** @import { User } from "./types.js" */

/**
 * What a request or socket was authorised with. Without a token it stands for the browser's cookie. Each
 * refresh makes a new object, so identity tells a stale refusal from a current one.
 * @typedef {Partial<StoredSession> & UnstoredState} Credentials
 */

/**
 * @typedef {object} UnstoredState
 * @property {GetAppToken} [getAppToken]
 * @property {string[]} [renewedTokens] The tokens of the last few sessions that a renewal with `getAppToken` replaced.
 * @property {boolean} [appSignedOut] The last call of `getAppToken` said that nobody is signed in to the app.
 * @property {string} [logoutToken] Only in a cookie session. It can log that session out, but cannot sign in.
 * @property {boolean} [loggingOut] A logout has begun, so a 401 must neither renew these credentials nor count as an expiry.
 */

/** A 401 with one of these codes is about a secret in the request's body, not about the session. */
const WRONG_SECRET = new Set(["INVALID_CREDENTIALS", "LOCKED_OUT"]);

/** The shortest and the longest wait before an app is asked for its next JWT. */
const MIN_RENEWAL_WAIT_MS = 500;
const MAX_RENEWAL_WAIT_MS = 24 * 60 * 60 * 1000;

/** A session is renewed when half of its life is left, so few of the replaced sessions are still live. */
const MAX_RENEWED_TOKENS = 3;

/** A token this close to its `expiresAt` may have expired by the server's clock. */
const EXPIRY_MARGIN_MS = 60_000;

/** Who is signed in at one server, and the requests made in their name. */
export class Session {
  #http;
  #record;
  #logouts;
  #earlier;
  #hooks;
  /** @type {Credentials | null} */
  credentials = null;
  /** Whether the server, and not the user, ended the last session. */
  expired = false;
  /** @type {Promise<boolean> | null} */
  #renewal = null;
  /** Whether the user is ending the session. The server closes its socket before it answers, which is no expiry. */
  #leaving = false;
  /** @type {string | undefined} Who is signed in here, or was last. A logout after an expiry is for that user. */
  #lastUserId;
  /**
   * The sessions that the server has refused since the last sign-in or logout, kept for a later logout. The store
   * keeps only those whose `expiresAt` has passed, and so misses some if this device's clock is wrong.
   * @type {KeptSession[]}
   */
  #refused = [];
  #unmarkTab = () => {};

  /**
   * @param {Http} http
   * @param {TokenStore} store
   * @param {{ changed: (user: User | null) => void, renewed: () => void, expired: () => void }} hooks
   */
  constructor(http, store, hooks) {
    this.#http = http;
    this.#record = new SessionRecord(store, http);
    this.#logouts = new Logouts(http, this.#record);
    this.#earlier = new EarlierSessions(http, this.#record, this.#logouts);
    this.#hooks = hooks;
  }

  /** The time by the server's clock, which is the one that sessions expire by. */
  now() {
    return this.#http.clock.now();
  }

  get user() {
    return this.credentials?.user ?? null;
  }

  /**
   * Picks up a stored token, or else a session cookie.
   * @param {AbortSignal} signal Aborted by a logout, as in the other ways to sign in.
   * @returns {Promise<User | null>}
   */
  async restore(signal) {
    const { session: stored, kept } = await this.#record.read();
    const wantsCookie = this.#http.cookies && (!stored || stored.awaitsCookie);
    // While a logout is pending, the cookie may be that of the session which the user signed out of.
    const mayUseCookie = wantsCookie && (await this.#logouts.tryToFinish());
    if (!stored && !mayUseCookie) return null;
    if (stored && mayUseCookie) {
      // A logout token that has not been seen before means that the sign-in at the provider has set a new cookie.
      const { logoutToken } = await this.#http.send("GET", "/api/auth/session").catch(() => ({}));
      if (logoutToken && !kept.some(({ token }) => token === logoutToken)) return this.adopt({}, signal);
    }
    throwIfCancelled(signal);
    const previous = this.credentials;
    this.credentials = stored ?? {};
    if (previous?.token !== stored?.token) await this.#earlier.add(sessionsOf(previous));
    try {
      const user = await this.request("GET", "/api/users/me");
      throwIfCancelled(signal);
      if (!stored) await this.#keepLogoutToken(user);
      throwIfCancelled(signal);
      await this.setUser(user);
      if (this.credentials) this.#earlier.afterSignIn(this.credentials).catch(report);
      return user;
    } catch (error) {
      if (!this.credentials || signal.aborted) return null;
      if (stored && isTemporary(error)) {
        if (!stored.refreshToken && stored.expiresAt <= this.now()) return this.expire().then(() => null);
        if (stored.user) return this.setUser(stored.user);
      }
      this.credentials = null;
      throw error;
    }
  }

  /**
   * A page cannot read or keep a session's cookie, so it keeps a token that can log the session out later.
   * @param {User} user
   */
  async #keepLogoutToken(user) {
    const { logoutToken } = await this.request("GET", "/api/auth/session");
    if (this.credentials) this.credentials.logoutToken = logoutToken;
    await this.#earlier.add(sessionsOf({ logoutToken, user }));
  }

  /** Notes that the browser is about to go to a provider, so that `restore` prefers the cookie that it comes back with. */
  async expectCookie() {
    await this.#record.update(({ session }) => ({ session: session && { ...session, awaitsCookie: true } }));
  }

  /**
   * Calls a route that starts a session, and adopts that session.
   * @param {string} path
   * @param {object} body
   * @param {AbortSignal} signal
   * @returns {Promise<User>}
   */
  async signIn(path, body, signal) {
    throwIfCancelled(signal);
    const grant = await this.#http.send("POST", path, { body });
    try {
      return await this.adopt(grant, signal);
    } catch (error) {
      await this.discardUnlessCurrent(grant.token);
      throw error;
    }
  }

  /**
   * Logs out the session of a sign-in that has failed or was cancelled, unless this client is using that session.
   * @param {string} token
   */
  async discardUnlessCurrent(token) {
    if (this.credentials?.token !== token) await this.#discard({ token });
  }

  /**
   * Makes a session that has just been started the current one.
   * @param {Credentials} grant
   * @param {AbortSignal} signal
   * @returns {Promise<User>}
   */
  async adopt({ token, expiresAt, refreshToken }, signal) {
    // Each method describes the user in its own way; this route describes all of them alike.
    const user = await this.#http.send("GET", "/api/users/me", { token });
    const details = token && expiresAt ? {} : await this.#http.send("GET", "/api/auth/session", { token });
    expiresAt ??= details.session.expiresAt;
    throwIfCancelled(signal);
    await this.#begin({ token, expiresAt, refreshToken, user, logoutToken: details.logoutToken });
    return user;
  }

  /**
   * @param {string | null | undefined} jwt The first answer of `getAppToken`.
   * @param {GetAppToken} getAppToken
   * @param {AbortSignal} signal
   * @returns {Promise<User>}
   */
  async useAppToken(jwt, getAppToken, signal) {
    const credentials = await this.#tradeAppToken(jwt, { getAppToken });
    if (signal.aborted) await this.#discard(credentials);
    throwIfCancelled(signal);
    this.#renewInTime(credentials);
    await this.#begin(credentials);
    return credentials.user;
  }

  /**
   * The last step of every sign-in. The sessions that it replaces, in memory and in the store, are kept for a logout.
   * @param {Credentials & { user: User }} next
   */
  async #begin(next) {
    const previous = this.credentials;
    this.credentials = next;
    const held = [...this.#refused, ...sessionsOf(previous)];
    this.#refused = [];
    // A stored guest is not logged out: it may be in a room in another tab, and it has no push devices to remove.
    const replaced = (/** @type {StoredSession | null} */ stored) =>
      stored?.user?.guest ? held : [...held, ...sessionsOf(stored)];
    const newCookieSession = sessionsOf({ logoutToken: next.logoutToken, user: next.user });
    const before = await this.#record.update(({ session, kept }) => {
      const all = appendSessions(kept, [...replaced(session), ...newCookieSession]);
      const others = all.filter(({ token, logoutDue }) => logoutDue || token !== next.token);
      return { session: storable(next), kept: others };
    });
    if (previous?.user && previous.user.id !== next.user.id)
      await this.#earlier.markForLogout(previous.user.id, previous);
    if (this.user?.id === next.user.id) this.#announce(next.user);
    // If another sign-in has happened meanwhile, this one must not log out its user.
    if (this.credentials === next) await this.#earlier.afterSignIn(next, replaced(before.session));
  }

  /**
   * Logs out a new session that this client will not use.
   * @param {Credentials} credentials
   */
  async #discard({ token, user }) {
    await this.#logouts.add(sessionsOf({ token, user }));
    this.#logouts.tryToFinish();
  }

  /**
   * Trades the app's JWT for a session. The server moves the devices that were registered for push from the session
   * of `last.token` to the new one.
   * @param {string | null | undefined} jwt
   * @param {Credentials} last
   */
  async #tradeAppToken(jwt, { getAppToken, token: lastToken }) {
    if (!jwt) throw new SwitchboardError("NOT_SIGNED_IN", "the app gave no token");
    const answer = await this.#http.send("POST", "/api/auth/token", { body: { token: jwt }, token: lastToken });
    return { token: answer.token, expiresAt: answer.expiresAt, user: answer.user, getAppToken };
  }

  /**
   * Tries for a new session each time that half of what is left of this one has passed. An app that is down for a
   * while, or that hands out a cached JWT until it is about to expire, is thus asked again in time.
   * @param {Credentials} credentials
   */
  #renewInTime(credentials) {
    const wait = Math.min(((credentials.expiresAt ?? 0) - this.now()) / 2, MAX_RENEWAL_WAIT_MS);
    if (wait < MIN_RENEWAL_WAIT_MS) return; // from here on, the server's refusal prompts the next try
    /** @type {any} */
    const timer = setTimeout(async () => {
      if (this.credentials === credentials) await this.renew(credentials).catch(() => {});
      if (this.credentials === credentials) this.#renewInTime(credentials);
    }, wait);
    timer.unref?.(); // so that it does not keep a Node process alive
  }

  /** @param {Credentials} used */
  async #renewAppSession(used) {
    if (this.#leaving && (used.expiresAt ?? 0) > this.now()) return false;
    /** @type {Credentials & { user: User }} */
    let next;
    try {
      const { getAppToken } = used;
      next = await this.#tradeAppToken(await getAppToken?.(), used);
    } catch (error) {
      used.appSignedOut = error instanceof SwitchboardError && error.code === "NOT_SIGNED_IN";
      if (error instanceof SwitchboardError && isTemporary(error)) throw error;
      return false;
    }
    if (this.credentials !== used || used.loggingOut) {
      // The user signed out or in during the trade, so the new session is not used. Logging it out also revokes
      // the app's JWT, so that waits if the same user has signed in again, perhaps with that JWT.
      if (!used.loggingOut && this.user?.id === next.user.id) await this.#earlier.add(sessionsOf(next));
      else await this.#discard(next);
      return false;
    }
    this.#renewInTime(next);
    const sameUser = next.user.id === used.user?.id;
    if (!sameUser) {
      await this.#begin(next);
      return false;
    }
    next.renewedTokens = sessionsOf(used)
      .map(({ token }) => token)
      .slice(-MAX_RENEWED_TOKENS);
    this.credentials = next;
    if (next.user.displayName === used.user?.displayName) this.#hooks.renewed();
    else this.#announce(next.user);
    if ((used.expiresAt ?? 0) <= this.now()) {
      // The old session had expired, so the trade did not move its push devices.
      await this.#earlier.add(sessionsOf({ token: used.token, user: used.user }));
      await this.#earlier.afterSignIn(next);
    }
    return true;
  }

  /** @param {User} user */
  async setUser(user) {
    if (!this.credentials) return user;
    this.credentials.user = user;
    await this.#save(this.credentials);
    this.#announce(user);
    return user;
  }

  /** @param {User | null} user */
  #announce(user) {
    this.#unmarkTab();
    if (user) {
      this.expired = false;
      this.#lastUserId = user.id;
      this.#unmarkTab = markSignedIn(this.#http.serverUrl, user.id);
    }
    this.#hooks.changed(user);
  }

  /**
   * @param {string} method
   * @param {string | URL} target A path under the server's address, or a whole URL.
   * @param {unknown} [body]
   * @returns {Promise<any>}
   */
  async request(method, target, body) {
    const { serverUrl } = this.#http;
    const url = requestUrl(serverUrl, target);
    if (!isApiUrl(serverUrl, url)) return this.#http.send(method, url, { body });
    // The browser would add the cookie of a session whose logout is still due.
    if (!this.credentials && this.#http.cookies) await this.#logouts.finish();
    // A public route would not refuse an expired token, but answer as it does to a stranger.
    const { credentials } = this;
    const renewable = credentials?.refreshToken || credentials?.getAppToken;
    if (renewable && (credentials.expiresAt ?? 0) <= this.now()) await this.renew(credentials);
    for (let renewed = false; ; renewed = true) {
      const used = this.credentials;
      try {
        return await this.#http.send(method, url, { body, token: used?.token });
      } catch (error) {
        if (!used || !refusesSession(error)) throw error;
        if (!renewed && (await this.renew(used))) continue;
        await this.expire(used);
        throw error;
      }
    }
  }

  /**
   * A request with no token, whose 401 says nothing about the session.
   * @param {string} method
   * @param {string} path
   * @param {unknown} [body]
   */
  requestAnonymously(method, path, body) {
    return this.#http.send(method, path, { body });
  }

  /**
   * Tries to replace credentials that the server has refused. Rejects when the server could not say.
   * @param {Credentials} used
   * @returns {Promise<boolean>} Whether there are newer ones to try.
   */
  async renew(used) {
    if (used !== this.credentials) return this.user !== null && this.user.id === used.user?.id;
    if (used.loggingOut) return false;
    const renewal = used.getAppToken
      ? () => this.#renewAppSession(used)
      : () => withTabLock(`switchboard.refresh ${this.#http.serverUrl}`, () => this.#refresh(used));
    this.#renewal ??= renewal().finally(() => {
      this.#renewal = null;
    });
    return this.#renewal;
  }

  /** @param {Credentials} used */
  async #refresh(used) {
    let latest = used;
    if (used.token) {
      // Another tab may have refreshed. Presenting the token that it spent would end the session.
      const { session: stored } = await this.#record.read();
      if (stored && stored.user?.id === used.user?.id) latest = stored;
      else if (used.refreshToken) return false;
      if (latest.token !== used.token && (latest.expiresAt ?? 0) > this.now()) return this.#replace(used, latest);
      if (!latest.refreshToken) return false;
    }
    try {
      const answer = await this.#http.send("POST", "/api/auth/refresh", { token: latest.refreshToken });
      const { token, expiresAt, refreshToken } = answer;
      const { user, logoutToken } = used;
      const next = used.token ? { token, expiresAt, refreshToken, user } : { expiresAt, user, logoutToken };
      if (!this.#replace(used, next)) return false;
      await this.#save(next);
      return true;
    } catch (error) {
      if (error instanceof SwitchboardError && !isTemporary(error) && error.code !== "BAD_RESPONSE") return false;
      throw error;
    }
  }

  /**
   * @param {Credentials} used
   * @param {Credentials} next
   * @returns {boolean} False if the user signed out in the meantime.
   */
  #replace(used, next) {
    if (this.credentials !== used || used.loggingOut) return false;
    this.credentials = next;
    return true;
  }

  /**
   * Ends a session that the server no longer accepts, once however many refusals arrive.
   * @param {Credentials | null} [used]
   */
  async expire(used = this.credentials) {
    if (!used || used !== this.credentials) return;
    // Looking for a cookie and finding none is not an expiry.
    const unexpected = !this.#leaving && !used.loggingOut && (used.token || used.user);
    // A revoked session has lost its push devices. An expired one still has them, so keep its token for a logout.
    const hasExpired = !used.loggingOut && (used.expiresAt ?? 0) <= this.now() + EXPIRY_MARGIN_MS;
    const refused = sessionsOf({ token: used.token, user: used.user });
    if (unexpected) this.#refused = appendSessions(this.#refused, refused);
    this.expired = Boolean(unexpected);
    await this.#forget(hasExpired ? refused : []);
    if (used.appSignedOut) {
      await this.#earlier.markForLogout(used.user?.id, used);
      this.#logouts.tryToFinish();
    }
    if (unexpected) this.#hooks.expired();
  }

  /**
   * Signs out on this device alone.
   * @param {KeptSession[]} [toKeep] Sessions to keep for a later logout.
   */
  async #forget(toKeep = []) {
    const token = this.credentials?.token;
    this.credentials = null;
    // Queue the write before telling the app, whose listener may sign in or out at once.
    const stored = this.#record.update(({ session, kept }) => ({
      // A different token belongs to a later sign-in in another tab.
      session: session?.token === token ? null : session,
      kept: appendSessions(kept, toKeep),
    }));
    this.#announce(null);
    await stored;
  }

  /**
   * Makes a request that ends this session, and signs out if it succeeds.
   * @param {string} method
   * @param {string} path
   * @param {object} body
   */
  async endBy(method, path, body) {
    const userId = this.user?.id;
    this.#leaving = true;
    try {
      await this.request(method, path, body);
      await this.#forget();
    } finally {
      this.#leaving = false;
    }
    await this.#earlier.markForLogout(userId, null);
    await this.#logouts.tryToFinish();
  }

  /**
   * Signs out here, and at the server now or as soon as it can be reached.
   * @param {boolean} everywhere Whether to end the user's sessions on other devices too. That is tried only once.
   */
  async signOut(everywhere) {
    if (!everywhere || !this.credentials) return this.#logOut();
    const userId = this.user?.id;
    try {
      await this.endBy("POST", "/api/auth/logout", { all: true });
    } catch (error) {
      if (!this.user || this.user.id === userId) await this.#logOut().catch(() => {}); // the first error is the one to report
      throw error;
    }
  }

  /** Logs out every session that the user has on this device. */
  async #logOut() {
    const held = this.credentials;
    if (held) held.loggingOut = true;
    const refused = this.#refused;
    this.#refused = [];
    try {
      // Stored before the request is sent, in case the app is closed while it waits.
      await this.#earlier.markForLogout(held?.user?.id ?? this.#lastUserId, held).catch(report);
      await this.#logouts.add(refused);
      if (held) await this.#logouts.send("/api/auth/logout", held.token);
    } finally {
      if (held && held === this.credentials) await this.#forget();
    }
    await this.#logouts.finish();
  }

  /** @param {Credentials} credentials */
  async #save(credentials) {
    const session = storable(credentials);
    if (!session) return;
    await this.#record.update((stored) => {
      if (credentials.loggingOut) return {};
      // Another tab may have stored another user's session. Keep its token, so that it can still be logged out.
      const displaced = stored.session?.user?.id === session.user?.id ? null : stored.session;
      const added = sessionsOf(displaced).filter(({ token }) => token !== session.token);
      return { session, kept: appendSessions(stored.kept, added) };
    });
  }
}

/**
 * Returns what `restore` needs of credentials, or null if they must not be restored from the store.
 * @param {Credentials} credentials
 * @returns {StoredSession | null}
 */
function storable({ token, expiresAt = 0, refreshToken, user, getAppToken }) {
  // A stored session could outlive the app's own sign-in, and nothing would renew it.
  return token && !getAppToken ? { token, expiresAt, refreshToken, user } : null;
}

/** @param {unknown} error */
function refusesSession(error) {
  return error instanceof SwitchboardError && error.status === 401 && !WRONG_SECRET.has(error.code);
}
