import { SwitchboardError } from "./errors.js";
import { readPage } from "./pages.js";
import { randomId } from "./random.js";
import { SignInQueue, throwIfCancelled } from "./sign-in-queue.js";
import { withQuery } from "./urls.js";

/** @import { Session } from "./session.js" */
/** @import { User } from "./types.js" */

/**
 * Gives the app's own JWT for whoever is signed in to the app, or null if nobody is.
 * @typedef {() => string | null | undefined | Promise<string | null | undefined>} GetAppToken
 */
/** @typedef {"plex" | "discord" | "oidc"} Provider */
/** @typedef {{ id: string, name: string, avatarId: string, hasRecoveryPhrase: boolean, recoveryPhraseHint: string, locked: boolean }} PinProfile */

const PROVIDER_PATHS = { plex: "/api/auth/plex/login", discord: "/api/auth/discord", oidc: "/api/auth/oidc/login" };

/**
 * Every way to start and end a session. Each sign-in resolves to the user, stores the token, and logs out any other user.
 * Sign-ins that overlap run in the order of their calls, and two identical ones in a row share one session.
 */
export class Auth {
  #session;
  #serverUrl;
  #tokenFormat;
  #queue = new SignInQueue();

  /**
   * @internal
   * @param {Session} session
   * @param {string} serverUrl
   * @param {"opaque" | "jwt"} [tokenFormat]
   */
  constructor(session, serverUrl, tokenFormat) {
    this.#session = session;
    this.#serverUrl = serverUrl;
    this.#tokenFormat = tokenFormat;
  }

  /**
   * Which ways to sign in are on.
   * @returns {Promise<{ methods: string[], registration: "open" | "closed", whyClosed?: string, guest: boolean }>}
   */
  status() {
    return this.#session.requestAnonymously("GET", "/api/auth/status");
  }

  /**
   * The result of the sign-in that is under way, if there is one.
   * @internal
   * @returns {Promise<unknown> | undefined}
   */
  get pending() {
    return this.#queue.pending;
  }

  /**
   * Resumes the session that was stored, or that a cookie holds. Resolves to null if there is no live one.
   * @returns {Promise<User | null>}
   */
  restore() {
    return this.#queue.run(["restore"], (signal) => this.#restore(signal), { startsSession: false });
  }

  /** @param {{ username: string, password: string, displayName?: string }} account */
  async register(account) {
    const fields = { ...account }; // the app may clear its form before this call's turn
    return this.#queue.run(["register", fields], async (signal) => {
      const user = await this.#session.signIn("/api/users/register", fields, signal);
      if (this.#tokenFormat !== "jwt") return user;
      // Registration gives an opaque token, which could not be renewed.
      throwIfCancelled(signal);
      await this.#session.signOut(false);
      const { username, password } = fields;
      return this.#session.signIn("/api/users/login", { username, password, tokenFormat: "jwt" }, signal);
    });
  }

  /**
   * Rejects with `CODE_REQUIRED` if the account has a second factor: call it again with `code`.
   * @param {{ username: string, password: string, code?: string }} account
   */
  async login({ username, password, code }) {
    return this.#signIn("/api/users/login", { username, password, code, tokenFormat: this.#tokenFormat });
  }

  /**
   * Comes in without an account. A guest can use rooms, and nothing else.
   * @param {{ displayName?: string }} [guest]
   */
  async guest({ displayName } = {}) {
    return this.#signIn("/api/auth/guest", { displayName });
  }

  /**
   * Adopts a session that the app's backend got from `POST /api/backend/sessions`. Called again with a new
   * session of the same user, it moves the open socket there.
   * @param {string | { token: string, expiresAt?: number, refreshToken?: string }} token The token, or the whole answer.
   */
  async useToken(token) {
    const grant = typeof token === "string" ? { token } : { ...token };
    if (!grant.token) throw new SwitchboardError("INVALID_REQUEST", "useToken needs the token of a session");
    return this.#queue.run(["useToken", grant.token], (signal) => this.#adopt(grant, signal));
  }

  /**
   * Signs in with the app's own JWT, and stays signed in by calling `getToken` again before the session ends.
   * Nothing is stored, so call this at each start. If a later sign-in succeeds before `getToken` has answered, this
   * call changes nothing, and resolves to that sign-in's user.
   * @param {GetAppToken} getToken
   */
  async useAppToken(getToken) {
    if (typeof getToken !== "function") {
      throw new SwitchboardError("INVALID_REQUEST", "useAppToken needs a function that returns the app's JWT");
    }
    return this.#queue.runAfter(getToken(), async (jwt, signal, overtaken) => {
      throwIfCancelled(signal);
      if (overtaken && this.#session.user) return this.#session.user;
      return this.#session.useAppToken(jwt, getToken, signal);
    });
  }

  /**
   * Ends the session and removes its push devices, even if the session has expired. If the server cannot be reached,
   * this signs out on this device and rejects. The library then retries the logout, even after a restart.
   * A sign-in that is under way rejects with `CANCELLED`.
   * @param {{ all?: boolean }} [options] `all` ends the user's sessions on every device. That part is not tried again.
   */
  logout({ all = false } = {}) {
    this.#queue.cancel();
    return this.#session.signOut(all);
  }

  /** @returns {Promise<{ configured: boolean, profiles: number }>} */
  setupStatus() {
    return this.#session.requestAnonymously("GET", "/api/setup/status");
  }

  /**
   * Makes the first administrator.
   * @param {{ setupCode: string, name: string, password?: string, pin?: string }} administrator
   */
  setUp(administrator) {
    return this.#signIn("/api/setup/init", administrator);
  }

  /**
   * @param {import("./types.js").Page} [page]
   * @returns {Promise<PinProfile[]>}
   */
  async pinProfiles(page) {
    const get = (/** @type {string} */ path) => this.#session.requestAnonymously("GET", path);
    return (await readPage(get, "/api/profiles", "profiles", page)).profiles;
  }

  /** @param {{ profileName: string, pin: string, code?: string }} profile */
  async loginWithPin({ profileName, pin, code }) {
    return this.#signIn("/api/auth/login", { profileName, pin, code });
  }

  /**
   * Sets a new PIN with the recovery phrase, and signs in with it. Rejects with `CODE_REQUIRED`, and changes nothing,
   * if the account has a second factor: call it again with `code`.
   * @param {{ profileName: string, recoveryPhrase: string, newPin: string, code?: string }} recovery
   */
  async recoverPin({ profileName, recoveryPhrase, newPin, code }) {
    const recovery = { profileName, recoveryPhrase, newPin, code };
    return this.#queue.run(["recoverPin", recovery], async (signal) => {
      throwIfCancelled(signal);
      await this.#session.requestAnonymously("POST", "/api/auth/recover", recovery);
      return this.#session.signIn("/api/auth/login", { profileName, pin: newPin, code }, signal);
    });
  }

  /**
   * @param {import("./types.js").Page} [page]
   * @returns {Promise<string[]>}
   */
  async roster(page) {
    return (await this.#session.requestAnonymously("GET", withQuery("/api/auth/roster", page))).names;
  }

  /** @param {string} name */
  loginFromRoster(name) {
    return this.#signIn("/api/auth/user/login", { displayName: name });
  }

  /** @param {{ mac: string, token: string }} node */
  loginAsNode(node) {
    return this.#signIn("/api/auth/node/login", node);
  }

  /**
   * Where to send the browser, from a page on the server's own origin. It comes back with a session cookie,
   * which `restore` finds.
   * @param {Provider} provider
   * @returns {Promise<string>}
   */
  async providerUrl(provider) {
    const { url } = await this.#session.requestAnonymously("GET", providerPath(provider));
    await this.#session.expectCookie();
    return url;
  }

  /**
   * Starts a provider's sign-in for a native app or a page on another origin. Open `url` in the system's browser,
   * keep `codeVerifier`, and give it to `exchange` with the `code` that arrives at `redirectUri`.
   * @param {Provider} provider
   * @param {string} redirectUri Listed in the server's `signIn.redirectAllowlist`.
   */
  async beginExchange(provider, redirectUri) {
    if (!globalThis.crypto?.subtle || !crypto.getRandomValues) {
      throw new SwitchboardError(
        "NO_CRYPTO",
        "this sign-in needs Web Crypto: use https, or in React Native a polyfill",
      );
    }
    const codeVerifier = randomId() + randomId();
    const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(codeVerifier));
    const codeChallenge = btoa(String.fromCharCode(...new Uint8Array(digest)))
      .replaceAll("+", "-")
      .replaceAll("/", "_")
      .replaceAll("=", "");
    return { url: this.#serverUrl + withQuery(providerPath(provider), { redirectUri, codeChallenge }), codeVerifier };
  }

  /** @param {{ code: string, codeVerifier: string }} grant */
  exchange(grant) {
    return this.#signIn("/api/auth/exchange", grant);
  }

  /** @param {AbortSignal} signal */
  async #restore(signal) {
    try {
      return await this.#session.restore(signal);
    } catch (error) {
      if (signal.aborted) return null;
      throw error;
    }
  }

  /**
   * @param {{ token: string, expiresAt?: number, refreshToken?: string }} grant
   * @param {AbortSignal} signal
   */
  async #adopt(grant, signal) {
    try {
      return await this.#session.adopt(grant, signal);
    } catch (error) {
      if (!signal.aborted) throw error;
      // Under StrictMode, an effect whose cleanup logs out gives the same token again at once.
      await this.#queue.drained;
      await this.#session.discardUnlessCurrent(grant.token);
      throw error;
    }
  }

  /**
   * @param {string} path A route that starts a session.
   * @param {object} body
   * @returns {Promise<User>}
   */
  async #signIn(path, body) {
    const fields = { ...body }; // the app may clear its form before this call's turn
    return this.#queue.run([path, fields], (signal) => this.#session.signIn(path, fields, signal));
  }
}

/** @param {Provider} provider */
function providerPath(provider) {
  if (Object.hasOwn(PROVIDER_PATHS, provider)) return PROVIDER_PATHS[provider];
  throw new SwitchboardError("INVALID_REQUEST", "the provider is plex, discord or oidc");
}
