import { becomeGuest, chatId, checkSession, keepGuestSession } from "./identity.js";
import { Roster } from "./roster.js";

/** @import { Room, Switchboard } from "switchboard-client" */

/** By itself, the library would try to open its socket for ever. */
const CONNECT_TIMEOUT_MS = 15_000;

/** @type {Record<string, string | undefined>} */
const REFUSALS = {
  ROOM_FULL: "This meeting is full. Try again when someone has left.",
  FORBIDDEN: "This server lets you into only those meetings that you were given access to.",
  METHOD_DISABLED: "This server no longer lets guests in. Reload the page to sign in.",
  NOT_SIGNED_IN: "You have been signed out. Reload the page to join.",
  SESSION_EXPIRED: "You have been signed out. Reload the page to join.",
  UNAVAILABLE: "The server is not available right now. Try again in a moment.",
  DISCONNECTED: "The connection to the server could not be made. Try again in a moment, or on another network.",
};

/** @typedef {{ room: Room, roster: Roster }} Seat */

/**
 * Enters a meeting's room, and keeps a guest's session alive until they are out of it. Rejects in words for the user.
 * @param {Switchboard} client
 * @param {string} roomName
 * @param {string | null} guestName Null for a user with an account.
 * @returns {Promise<Seat>}
 */
export async function joinMeeting(client, roomName, guestName) {
  const stay = new AbortController();
  try {
    if (guestName !== null) await becomeGuest(client, guestName);
    const expiresAt = await checkSession(client);
    const roster = new Roster(client, roomName, chatId, stay.signal);
    const room = await joinInTime(client, roomName);
    room.on("end", () => stay.abort());
    if (guestName !== null) keepGuestSession(client, expiresAt, stay.signal);
    return { room, roster };
  } catch (error) {
    stay.abort();
    const refusal = REFUSALS[Object(error).code];
    throw refusal ? new Error(refusal) : error;
  }
}

/**
 * @param {Switchboard} client
 * @param {string} roomName
 */
async function joinInTime(client, roomName) {
  const timer = setTimeout(() => client.disconnect(), CONNECT_TIMEOUT_MS);
  try {
    return await client.joinRoom(roomName, { data: { chatId } });
  } finally {
    clearTimeout(timer);
  }
}
