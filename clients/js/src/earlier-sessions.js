import { keep } from "./logouts.js";
import { signedInTabs } from "./open-tabs.js";

/** @import { Http } from "./http.js" */
/** @import { Logouts } from "./logouts.js" */
/** @import { SessionRecord } from "./session-record.js" */
/** @import { Credentials } from "./session.js" */
/** @import { KeptSession } from "./token-store.js" */

/**
 * Returns what is needed to log out the sessions that credentials stand for.
 * @param {Credentials | null} credentials
 * @returns {KeptSession[]}
 */
export function sessionsOf(credentials) {
  const { token, logoutToken, renewedTokens = [], user } = credentials ?? {};
  const userId = user?.id;
  if (logoutToken) return [{ token: logoutToken, userId, cookie: true }];
  return token ? [...renewedTokens, token].map((each) => ({ token: each, userId })) : [];
}

/**
 * The sessions of this device that have expired, or that a later sign-in has replaced. They are logged out when
 * their user signs out or another user signs in. Until then they are left alone: an expired session's devices should
 * still be rung, and a replaced session may carry a call, since a TURN relay ends when its session is logged out.
 */
export class EarlierSessions {
  #http;
  #record;
  #logouts;

  /**
   * @param {Http} http
   * @param {SessionRecord} record
   * @param {Logouts} logouts
   */
  constructor(http, record, logouts) {
    this.#http = http;
    this.#record = record;
    this.#logouts = logouts;
  }

  /** @param {KeptSession[]} sessions */
  async add(sessions) {
    await this.#record.update(({ kept }) => ({ kept: keep(kept, sessions) }));
  }

  /**
   * Makes a logout due for every session that a user has on this device, the stored one included.
   * @param {string | undefined} userId Without one, for the sessions of all users.
   * @param {Credentials | null} held The user's credentials, which the store may not have.
   */
  async release(userId, held) {
    const { session, kept } = await this.#record.read();
    const stored = [...kept, ...sessionsOf(session)].filter((entry) => !userId || entry.userId === userId);
    await this.#logouts.add([...stored, ...sessionsOf(held)]);
  }

  /**
   * After a sign-in, logs out other users' sessions, and moves the devices of the user's own to the current one.
   * What fails here is tried again at the next sign-in or start.
   * @param {Credentials} current
   * @param {KeptSession[]} [replaced] The sessions that this sign-in replaced. An app's own token store may have dropped them.
   */
  async settle(current, replaced = []) {
    const stored = await this.#record.read();
    const kept = keep(stored.kept, replaced);
    const isInOpenTab = await signedInTabs(this.#http.serverUrl);
    const currentToken = current.token ?? current.logoutToken;
    const waiting = kept.filter(({ token, logoutDue }) => !logoutDue && token !== currentToken);
    const own = waiting.filter(({ userId }) => userId === current.user?.id);
    await this.#logouts.add(waiting.filter((entry) => !own.includes(entry) && !isInOpenTab(entry.userId)));
    await Promise.allSettled([this.#logouts.finish(), ...own.map(({ token }) => this.#takeDevices(token, current))]);
  }

  /**
   * @param {string} previousToken
   * @param {Credentials} current
   */
  async #takeDevices(previousToken, { token }) {
    const answer = await this.#http.send("POST", "/api/auth/session/devices", { body: { previousToken }, token });
    if (answer.previousIsLive) return;
    await this.#record.update(({ kept }) => ({ kept: kept.filter((entry) => entry.token !== previousToken) }));
  }
}
