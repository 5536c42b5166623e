/** @import { AppTypes, Peer } from "../src/switchboard.js" */

/**
 * A peer's properties at one moment.
 * @template {AppTypes} [App=any]
 * @typedef {Pick<Peer<App>, "id" | "userId" | "displayName" | "connectionId" | "data" | "state" | "unreachable"
 *   | "stream" | "screen" | "muted" | "hasVideo" | "speaking" | "quality">} PeerSnapshot
 */

const EVENTS = /** @type {const} */ (["change", "stream", "screen", "speaking", "quality", "close"]);

/**
 * A peer as a store for `useSyncExternalStore`, which needs the same snapshot for as long as nothing has changed.
 * @param {Peer | null | undefined} peer
 */
export function peerStore(peer) {
  /** @type {PeerSnapshot | undefined} */
  let last;
  return {
    /** @param {() => void} onChange */
    subscribe(onChange) {
      const subscription = new AbortController();
      for (const event of EVENTS) peer?.on(event, onChange, { signal: subscription.signal });
      return () => subscription.abort();
    },

    getSnapshot() {
      if (!peer) return undefined;
      const next = snapshotOf(peer);
      if (!last || !haveSameValues(last, next)) last = next;
      return last;
    },
  };
}

/**
 * @param {Peer} peer
 * @returns {PeerSnapshot}
 */
function snapshotOf(peer) {
  const { id, userId, displayName, connectionId, data, state, unreachable } = peer;
  const { stream, screen, muted, hasVideo, speaking, quality } = peer;
  const media = { stream, screen, muted, hasVideo, speaking, quality };
  return { id, userId, displayName, connectionId, data, state, unreachable, ...media };
}

/**
 * @param {Record<string, unknown>} a
 * @param {Record<string, unknown>} b
 */
function haveSameValues(a, b) {
  return Object.keys(a).every((key) => Object.is(a[key], b[key]));
}
