// A fallback is a microphone that the library has opened in place of an unplugged one. The app did not ask for it, and
// may know only the track that it opened itself.

/**
 * For each fallback, the app's own track, and whether that was enabled when it was last looked at.
 * @type {WeakMap<MediaStreamTrack, { original: MediaStreamTrack, wasEnabled: boolean }>}
 */
const fallbacks = new WeakMap();

/**
 * @param {MediaStreamTrack} track
 * @param {MediaStreamTrack} lost The track that it has replaced, which may have been a fallback too.
 */
export function noteFallback(track, lost) {
  const original = fallbacks.get(lost)?.original ?? lost;
  fallbacks.set(track, { original, wasEnabled: original.enabled });
}

/** @param {MediaStreamTrack} track */
export function isFallback(track) {
  return fallbacks.has(track);
}

/**
 * An app may mute by disabling the track that it opened. This then disables the fallback, so the user is not heard
 * while they think that they are muted. It does nothing to other tracks.
 * @param {MediaStreamTrack} track
 */
export function muteWithOriginal(track) {
  const fallback = fallbacks.get(track);
  if (!fallback) return;
  const { original } = fallback;
  if (fallback.wasEnabled && !original.enabled) track.enabled = false;
  // `setMuted(false)` enables only the fallback. Enable the original too, so that we notice when the app disables it.
  if (track.enabled) original.enabled = true;
  fallback.wasEnabled = original.enabled;
}
