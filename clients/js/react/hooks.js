// The entry point switchboard-client/react. No other entry point may import this folder, since React is optional.

"use client";

import { useEffect, useMemo, useSyncExternalStore } from "react";
import { peerStore } from "./peer-store.js";
import { RoomStore } from "./room-store.js";

/** @import { AppTypes, Peer, RoomOptions, Switchboard } from "../src/switchboard.js" */

/**
 * @template {AppTypes} [App=any]
 * @typedef {import("./room-store.js").RoomSnapshot<App>} RoomSnapshot
 */
/**
 * @template {AppTypes} [App=any]
 * @typedef {import("./peer-store.js").PeerSnapshot<App>} PeerSnapshot
 */
/** @typedef {import("./room-store.js").RoomStatus} RoomStatus */

/**
 * Stays in a room for as long as the component is mounted, and renders it again when a peer comes, goes or changes.
 * A new `stream` or `muted` is applied in place. A new name, new `data` or a new user joins again.
 * @template {AppTypes} [App=any]
 * @param {Switchboard<App> | null | undefined} client
 * @param {string | null | undefined} name Without a client or a name, nothing is joined.
 * @param {MediaStream | RoomOptions<App> | null} [streamOrOptions] The stream to send, or the options of `joinRoom`.
 * @returns {RoomSnapshot<App>}
 */
export function useRoom(client, name, streamOrOptions) {
  const { stream = null, muted, data } = optionsOf(streamOrOptions);
  // An object literal is new at each render, so `data` is compared by its content.
  const json = JSON.stringify(data);
  const store = useMemo(() => new RoomStore(client, name, json && JSON.parse(json)), [client, name, json]);
  // Muting comes first, so that a new stream is never sent unmuted.
  useEffect(() => store.setMuted(muted), [store, muted]);
  useEffect(() => store.setStream(stream), [store, stream]);
  useEffect(() => store.start(), [store]);
  return useSyncExternalStore(store.subscribe, store.getSnapshot, store.getSnapshot);
}

/**
 * Returns a peer's properties, and renders the component again when one changes. Unlike `useRoom`, it also follows
 * `speaking` and `quality`, which change often. So call it in the component that shows one peer.
 * @template {Peer | null | undefined} Given
 * @param {Given} peer
 * @returns {Given extends Peer<infer App> ? PeerSnapshot<App> : undefined}
 */
export function usePeer(peer) {
  const store = useMemo(() => peerStore(peer), [peer]);
  return /** @type {any} */ (useSyncExternalStore(store.subscribe, store.getSnapshot, store.getSnapshot));
}

/**
 * A stream is told by its methods, since a server that renders the page has no `MediaStream`.
 * @param {MediaStream | RoomOptions | null | undefined} streamOrOptions
 * @returns {RoomOptions}
 */
function optionsOf(streamOrOptions) {
  if (!streamOrOptions) return {};
  return "getTracks" in streamOrOptions ? { stream: streamOrOptions } : streamOrOptions;
}
