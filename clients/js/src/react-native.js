// Where the objects of react-native-webrtc differ from a browser's. Each function here takes either.

/**
 * Frees a stream's native object, and leaves its tracks alone.
 * @param {MediaStream & { release?: (releaseTracks: boolean) => void }} stream
 */
export function releaseStream(stream) {
  stream.release?.(false);
}

/**
 * Stops a track and frees its device, which in React Native is a second step.
 * @param {MediaStreamTrack & { release?: () => void }} track
 */
export function closeTrack(track) {
  track.stop();
  track.release?.();
}

/**
 * Whether a track's `enabled` has lost its meaning. In React Native, `stop()` sets it to false.
 * @param {MediaStreamTrack} track
 */
export function isDisabledByStop(track) {
  return "release" in track && track.readyState === "ended";
}

/**
 * Keeps count of the bytes that wait in a data channel's own buffer.
 *
 * A browser has that count in `bufferedAmount`. In react-native-webrtc, `send` does not raise `bufferedAmount`, and
 * what it holds at each `bufferedamountlow` is the number of bytes that have just left the buffer.
 */
export class SendBuffer {
  #channel;
  #isReactNative;
  #counted = 0;

  /**
   * @param {RTCDataChannel} channel
   * @param {number} lowBytes
   * @param {() => void} drained Called when the buffer has fallen to `lowBytes`. In React Native, whenever it falls.
   */
  constructor(channel, lowBytes, drained) {
    this.#channel = channel;
    this.#isReactNative = "_reactTag" in channel;
    // React Native raises the event only for numbers below the threshold, and the count needs all of them.
    channel.bufferedAmountLowThreshold = this.#isReactNative ? Number.POSITIVE_INFINITY : lowBytes;
    channel.onbufferedamountlow = () => {
      const sent = channel.bufferedAmount;
      // libwebrtc never reports that 0 bytes have left. A zero can only mean an empty buffer.
      this.#counted = sent ? Math.max(0, this.#counted - sent) : 0;
      drained();
    };
  }

  get bytes() {
    return this.#isReactNative ? this.#counted : this.#channel.bufferedAmount;
  }

  /** @param {string | Uint8Array} frame */
  send(frame) {
    this.#channel.send(/** @type {any} */ (frame));
    this.#counted += frame.length;
  }
}
