import { reconnectDelay } from "./backoff.js";
import { isTemporary, report, SwitchboardError } from "./errors.js";

/** @import { Http } from "./http.js" */
/** @import { SessionRecord } from "./session-record.js" */
/** @import { KeptSession } from "./token-store.js" */

/** A sign-in needs the server, and so finishes the logouts that wait. Few can therefore pile up. */
const MAX_KEPT = 10;

/**
 * Returns `kept` with `added` at its end. Past the limit the oldest go, first those whose logout is not due.
 * @param {KeptSession[]} kept
 * @param {KeptSession[]} added
 * @param {number} [limit]
 */
export function keep(kept, added, limit = MAX_KEPT) {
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

/** Logs sessions out at one server, and tries again until the server has answered, also after a restart. */
export class Logouts {
  #http;
  #record;
  #limit;
  /**
   * The logouts that this object was given. They are sent even if the token store fails to keep them.
   * @type {KeptSession[]}
   */
  #own = [];
  #failures = 0;
  /** @type {any} */
  #retryTimer;

  /**
   * Starts on the logouts that an earlier run has left in the record.
   * @param {Http} http
   * @param {SessionRecord} record
   * @param {number} [limit] How many logouts may wait.
   */
  constructor(http, record, limit = MAX_KEPT) {
    this.#http = http;
    this.#record = record;
    this.#limit = limit;
    this.tryToFinish();
  }

  /**
   * Notes that sessions must be logged out, so that they cannot be restored. `finish` sends the requests.
   * @param {KeptSession[]} sessions
   */
  async add(sessions) {
    const due = sessions.map((entry) => ({ ...entry, logoutDue: true }));
    this.#own = keep(this.#own, due, this.#limit);
    await this.#record.update(({ kept }) => ({ kept: keep(kept, due, this.#limit) })).catch(report);
  }

  /** Sends every logout that is due. Rejects if one of them has to wait for another try. */
  async finish() {
    const { kept } = await this.#record.read();
    const due = [...this.#own, ...kept.filter(({ logoutDue }) => logoutDue)];
    const tokens = [...new Set(due.map(({ token }) => token))];
    // This route leaves the cookies alone, which may belong to a later sign-in by now.
    const results = await Promise.allSettled(tokens.map((token) => this.send("/api/users/logout", token)));
    for (const result of results) {
      if (result.status === "rejected" && !isRefusal(result.reason)) throw result.reason;
    }
  }

  /**
   * Like `finish`, for a caller that can go on either way.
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
      if (!isRefusal(error)) {
        this.#retryLater(/** @type {SwitchboardError} */ (error).retryAfterMs);
        throw error;
      }
      await this.#remove(token);
      if (/** @type {SwitchboardError} */ (error).status !== 401) throw error;
      return;
    }
    await this.#remove(token);
  }

  /** @param {string | undefined} token */
  async #remove(token) {
    const isOther = (/** @type {KeptSession} */ entry) => entry.token !== token;
    this.#failures = 0;
    this.#own = this.#own.filter(isOther);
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
 * Whether the server itself has refused, so that another try would change nothing. The page of a proxy or of a
 * captive portal is no refusal, and neither is the 408 for a request that a poor network has held up.
 * @param {unknown} error
 */
function isRefusal(error) {
  if (!(error instanceof SwitchboardError) || isTemporary(error)) return false;
  return error.code !== "BAD_RESPONSE" && error.status !== 408;
}
