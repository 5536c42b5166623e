/** @import { Session } from "./session.js" */

/**
 * The configuration that a connection is constructed with. Its ICE servers are set later, once they are known.
 * @param {RTCConfiguration} [overrides]
 * @returns {RTCConfiguration}
 */
export function initialConfiguration(overrides) {
  // Without the empty list, werift starts with a public STUN server.
  return { bundlePolicy: "max-bundle", ...overrides, iceServers: [] };
}

/**
 * Returns a function that gives the configuration for a connection about to gather candidates. It asks the
 * server each time, since TURN credentials expire and a restart may void them, and falls back on the last answer.
 * @param {Session} session
 * @param {RTCConfiguration} [overrides] Its `iceServers` are added to the server's.
 * @returns {() => Promise<RTCConfiguration>}
 */
export function iceConfiguration(session, overrides = {}) {
  /** @type {RTCIceServer[]} */
  let known = [];
  /** @type {Promise<void> | null} */
  let asking = null;
  const ask = async () => {
    try {
      known = (await session.request("GET", "/api/ice-servers")).iceServers;
    } catch {
      // Many calls connect with old servers or none.
    } finally {
      asking = null;
    }
  };
  return async () => {
    asking ??= ask();
    await asking;
    // `setConfiguration` takes a setting that is left out for a change to its default, and refuses a new bundlePolicy.
    return { ...initialConfiguration(overrides), iceServers: [...known, ...(overrides.iceServers ?? [])] };
  };
}

/**
 * When werift is given no STUN server, it asks a public one, and it has no option to prevent that. This removes that
 * server from the connection's ICE agents. Call it before candidates are gathered. It does nothing to other packages.
 * @param {RTCPeerConnection} connection
 */
export function removeFallbackStun(connection) {
  const { iceTransports = [] } = /** @type {{ iceTransports?: { connection?: any }[] }} */ (connection);
  for (const { connection: agent } of iceTransports) {
    if (agent?.stunServer && !agent.options?.stunServer) agent.stunServer = undefined;
  }
}
