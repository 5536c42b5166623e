import { reconnectDelay } from "./backoff.js";
import { isTemporary, report, SwitchboardError } from "./errors.js";

/** @import { Http } from "./http.js" */
/** @import { SessionRecord } from "./session-record.js" */
/** @import { KeptSession } from "./token-store.js" */

/** Few logouts can pile up: each follows a sign-in, and a sign-in also sends the pending ones. */
const MAX_KEPT = 10;

/**
 * Returns `kept` followed by `added`, without duplicates. A logout that is due stays due. Past the limit the oldest
 * sessions are dropped, starting with those whose logout is not due.
 * @param {KeptSession[]} kept
 * @param {KeptSession[]} added
 * @param {number} [limit]
 */
export function appendSessions(kept, added, limit = MAX_KEPT) {
  /** @type {Map<string, KeptSession>} */
  const byToken = new Map();
  for (const entry of [...kept, ...added]) {
    if (!byToken.get(entry.token)?.logoutDue) byToken.set(entry.token, entry);
  }
  const all = [...byToken.values()];
  const firstToGo = [...all.filter(({ logoutDue }) => !logoutDue), ...all.filter(({ logoutDue }) => logoutDue)];
  const dropped = firstToGo.slice(0, Math.max(0, all.length - limit));
  return all.filter((entry) => !dropped.includes(entry));
}

/** Logs sessions out at one server. Each logout is stored and retried until the server answers, even across restarts. */
export class Logouts {
  #http;
  #record;
  #limit;
  /**
   * A copy of the logouts passed to `add`, so that they are sent even if the token store loses them.
   * @type {KeptSession[]}
   */
  #inMemory = [];
  #failures = 0;
  /** @type {any} */
  #retryTimer;

  /**
   * Also starts sending the logouts that an earlier run left in the token store.
   * @param {Http} http
   * @param {SessionRecord} record
   * @param {number} [limit] How many logouts may be pending.
   */
  constructor(http, record, limit = MAX_KEPT) {
    this.#http = http;
    this.#record = record;
    this.#limit = limit;
    this.tryToFinish();
  }

  /**
   * Marks sessions as due for logout, after which they cannot be restored. `finish` sends the requests.
   * @param {KeptSession[]} sessions
   */
  async add(sessions) {
    const due = sessions.map((entry) => ({ ...entry, logoutDue: true }));
    this.#inMemory = appendSessions(this.#inMemory, due, this.#limit);
    await this.#record.update(({ kept }) => ({ kept: appendSessions(kept, due, this.#limit) })).catch(report);
  }

  /** Sends every logout that is due. Rejects if one of them failed and will be retried. */
  async finish() {
    const { kept } = await this.#record.read();
    const due = [...this.#inMemory, ...kept.filter(({ logoutDue }) => logoutDue)];
    const tokens = [...new Set(due.map(({ token }) => token))];
    // Unlike /api/auth/logout, this route does not clear the cookies, which may belong to a later sign-in by now.
    const results = await Promise.allSettled(tokens.map((token) => this.send("/api/users/logout", token)));
    for (const result of results) {
      if (result.status === "rejected" && !isRefusal(result.reason)) throw result.reason;
    }
  }

  /**
   * Like `finish`, but never rejects.
   * @returns {Promise<boolean>} Whether no logout is left.
   */
  tryToFinish = () =>
    this.finish().then(
      () => true,
      () => false,
    );

  /**
   * Sends one logout. A session that the server does not know counts as logged out.
   * @param {string} path
   * @param {string | undefined} token Without one, the browser's cookie is used.
   */
  async send(path, token) {
    try {
      await this.#http.send("POST", path, { body: {}, token });
    } catch (error) {
      const { status, retryAfterMs } = /** @type {SwitchboardError} */ (error);
      if (!isRefusal(error)) {
        this.#retryLater(retryAfterMs);
        throw error;
      }
      await this.#remove(token);
      if (status !== 401) throw error;
      return;
    }
    await this.#remove(token);
  }

  /** @param {string | undefined} token */
  async #remove(token) {
    const isOther = (/** @type {KeptSession} */ entry) => entry.token !== token;
    this.#failures = 0;
    this.#inMemory = this.#inMemory.filter(isOther);
    await this.#record.update(({ kept }) => ({ kept: kept.filter(isOther) }));
  }

  /** @param {number} [retryAfterMs] */
  #retryLater(retryAfterMs = 0) {
    if (this.#retryTimer) return;
    const wait = Math.max(retryAfterMs, reconnectDelay(0, this.#failures++));
    this.#retryTimer = setTimeout(this.#retry, wait);
    this.#retryTimer.unref?.(); // so that it does not keep a Node process alive
    globalThis.addEventListener?.("online", this.#retry);
  }

  #retry = () => {
    clearTimeout(this.#retryTimer);
    this.#retryTimer = undefined;
    globalThis.removeEventListener?.("online", this.#retry);
    this.tryToFinish();
  };
}

/**
 * Whether the server itself has refused, so that a retry would change nothing. An HTML page from a proxy or a captive
 * portal does not count, and neither does the 408 that a slow network causes.
 * @param {unknown} error
 */
function isRefusal(error) {
  if (!(error instanceof SwitchboardError) || isTemporary(error)) return false;
  return error.code !== "BAD_RESPONSE" && error.status !== 408;
}
