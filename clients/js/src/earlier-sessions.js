import { appendSessions } from "./logouts.js";
import { signedInTabs } from "./open-tabs.js";

/** @import { Http } from "./http.js" */
/** @import { Logouts } from "./logouts.js" */
/** @import { SessionRecord } from "./session-record.js" */
/** @import { Credentials } from "./session.js" */
/** @import { KeptSession } from "./token-store.js" */

/**
 * Returns the sessions behind a set of credentials, each with the token that can log it out.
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
 * their user signs out or another user signs in, and no sooner. An expired session's push devices should still ring.
 * A replaced session may have a call in progress, whose TURN relay a logout would close.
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
    await this.#record.update(({ kept }) => ({ kept: appendSessions(kept, sessions) }));
  }

  /**
   * Marks every session that a user has on this device as due for logout, including the stored one.
   * @param {string | undefined} userId If undefined, the sessions of all users are marked.
   * @param {Credentials | null} held The user's credentials in memory, which the store may not have.
   */
  async markForLogout(userId, held) {
    const { session, kept } = await this.#record.read();
    const stored = [...kept, ...sessionsOf(session)].filter((entry) => !userId || entry.userId === userId);
    await this.#logouts.add([...stored, ...sessionsOf(held)]);
  }

  /**
   * Logs out the sessions of other users, unless they are signed in in an open tab. Moves the push devices of this
   * user's earlier sessions to the current one. A request that fails is tried again at the next sign-in or start.
   * @param {Credentials} current
   * @param {KeptSession[]} [replaced] The sessions that this sign-in replaced. An app's own token store may have dropped them.
   */
  async afterSignIn(current, replaced = []) {
    const stored = await this.#record.read();
    const kept = appendSessions(stored.kept, replaced);
    const isInOpenTab = await signedInTabs(this.#http.serverUrl);
    const currentToken = current.token ?? current.logoutToken;
    const earlier = kept.filter(({ token, logoutDue }) => !logoutDue && token !== currentToken);
    const ofThisUser = earlier.filter(({ userId }) => userId === current.user?.id);
    const ofOthers = earlier.filter(({ userId }) => userId !== current.user?.id);

    await this.#logouts.add(ofOthers.filter(({ userId }) => !isInOpenTab(userId)));
    const loggedOut = this.#logouts.finish();
    const moves = ofThisUser.map(({ token }) => this.#moveDevices(token, current));
    await Promise.allSettled([loggedOut, ...moves]);
  }

  /**
   * Moves an earlier session's push devices to the current one, and forgets the earlier session if it has ended.
   * @param {string} previousToken
   * @param {Credentials} current
   */
  async #moveDevices(previousToken, { token }) {
    const answer = await this.#http.send("POST", "/api/auth/session/devices", { body: { previousToken }, token });
    if (answer.previousIsLive) return;
    await this.#record.update(({ kept }) => ({ kept: kept.filter((entry) => entry.token !== previousToken) }));
  }
}
