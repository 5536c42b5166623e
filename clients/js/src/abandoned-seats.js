import { Timers } from "./timers.js";

/** @import { RoomPeer } from "./messages.js" */
/** @import { Participant } from "./participant.js" */
/** @import { Roster } from "./roster.js" */
/** @import { Line } from "./types.js" */

/** How long a client has to show that it is still there. */
const SIGN_OF_LIFE_MS = 5_000;

/**
 * Finds the seats in a room whose clients may be gone.
 *
 * When a page is reloaded while its network is down, the server hears nothing and keeps its seat, in case the socket
 * resumes. The new page takes a second seat, and the server's list looks as if the user had two tabs. So where a user
 * has several seats, one with no working connection counts as abandoned until a message comes from it.
 */
export class AbandonedSeats {
  #line;
  #roster;
  #changed;
  /** @type {Set<string>} */
  #abandoned = new Set();
  /** The participants who have been asked for a sign of life, by key. */
  #asked = new Timers();

  /**
   * @param {Line} line
   * @param {Roster} roster
   * @param {() => void} changed Called when a seat has been found to be abandoned, or not to be.
   */
  constructor(line, roster, changed) {
    this.#line = line;
    this.#roster = roster;
    this.#changed = changed;
    roster.on("show", (participant) => this.#shown(participant));
  }

  /** @param {string} key */
  has(key) {
    return this.#abandoned.has(key);
  }

  /**
   * A list does not say which of a user's seats is the latest, so each has to be heard from.
   * @param {RoomPeer[]} others Everyone else in the room.
   */
  listed(others) {
    const shown = new Set(this.#roster.shown.map(({ key }) => key));
    const seatsOfUser = new Map([[this.#line.session.user?.id, 1]]);
    for (const { oderId } of others) seatsOfUser.set(oderId, (seatsOfUser.get(oderId) ?? 0) + 1);
    const before = this.#abandoned;
    this.#abandoned = new Set();
    for (const { oderId, connectionId } of others) {
      const isDoubtful = before.has(connectionId) || seatsOfUser.get(oderId) !== 1;
      if (isDoubtful && !shown.has(connectionId)) this.#abandoned.add(connectionId);
    }
  }

  /** @param {string} key The seat that a message has come from. */
  heardFrom(key) {
    const wasAbandoned = this.has(key);
    this.forget(key);
    if (wasAbandoned) this.#changed();
  }

  /** @param {string} key */
  forget(key) {
    this.#asked.cancel(key);
    this.#abandoned.delete(key);
  }

  close() {
    this.#asked.cancelAll();
  }

  /** @param {Participant} participant */
  #shown(participant) {
    const { peer } = participant;
    for (const earlier of this.#shownOfUser(peer.userId)) {
      if (earlier === participant) continue;
      if (earlier.peer.state === "reconnecting") this.#abandon(earlier);
      else if (earlier.peer.state === "connecting") this.#ask(earlier);
    }

    // A connection to a page that has crashed may look fine for some seconds after the user is back.
    let wasConnected = false;
    peer.on("change", () => {
      const wasLost = wasConnected && peer.state === "reconnecting";
      wasConnected = peer.state === "connected";
      if (wasLost && this.#hasLaterSeat(participant)) this.#ask(participant);
    });
  }

  /** @param {Participant} participant */
  #ask(participant) {
    this.#asked.start(participant.key, SIGN_OF_LIFE_MS, () => {
      // Silence means nothing while this client's own socket is down.
      const isSilent = this.#line.socket.state === "open" && participant.peer.state !== "connected";
      if (isSilent && this.#hasLaterSeat(participant)) this.#abandon(participant);
    });
    this.#roster.resume(participant.key);
  }

  /** @param {Participant} participant */
  #abandon({ key }) {
    this.#abandoned.add(key);
    this.#roster.remove(key);
    this.#changed();
  }

  /** @param {Participant} participant */
  #hasLaterSeat(participant) {
    const all = this.#shownOfUser(participant.peer.userId);
    return all.includes(participant) && all.at(-1) !== participant;
  }

  /** @param {string} userId */
  #shownOfUser(userId) {
    return this.#roster.shown.filter(({ peer }) => peer.userId === userId);
  }
}
