import { releaseStream } from "./react-native.js";

/** @import { LocalMedia } from "./conversation.js" */

/**
 * The media on one connection. Each direction has two streams: the microphone with the camera, and a shared screen.
 * Without a `MediaStream` class, as in Node, there is none.
 */
export class Tracks {
  /**
   * The id of the stream in which the other side sends its screen. Its offers and answers say.
   * @type {string | undefined}
   */
  remoteScreenId;
  #connection;
  #outgoing;
  /** @type {Map<string, RTCRtpSender>} */
  #senders = new Map();

  /**
   * @param {RTCPeerConnection} connection
   * @param {(new () => MediaStream) | undefined} Stream
   */
  constructor(connection, Stream) {
    this.#connection = connection;
    this.incoming = Stream ? { stream: new Stream(), screen: new Stream() } : null;
    this.#outgoing = Stream ? { stream: new Stream(), screen: new Stream() } : null;
  }

  get screenId() {
    return this.#outgoing?.screen.id;
  }

  /**
   * Sends each stream's first audio and video track, in place of any earlier ones.
   * @param {LocalMedia} media
   */
  async send(media) {
    if (!this.#outgoing) return;
    const replacing = [];
    for (const source of /** @type {const} */ (["stream", "screen"])) {
      for (const kind of ["audio", "video"]) {
        const track = trackToSend(media, source, kind);
        const sender = this.#senders.get(`${source} ${kind}`);
        if (sender) replacing.push(sender.replaceTrack(track));
        else if (track)
          this.#senders.set(`${source} ${kind}`, this.#connection.addTrack(track, this.#outgoing[source]));
      }
    }
    await Promise.all(replacing);
  }

  /**
   * @param {RTCTrackEvent} event
   * @returns {MediaStream | undefined} The incoming stream that the track has joined.
   */
  receive({ track, streams }) {
    const isScreen = this.remoteScreenId !== undefined && streams?.[0]?.id === this.remoteScreenId;
    const stream = isScreen ? this.incoming?.screen : this.incoming?.stream;
    stream?.addTrack(track);
    return stream;
  }

  /**
   * In React Native a stream is a native object, which lives until it is released. Call this before the connection is
   * closed, while the native side still knows the incoming tracks.
   */
  close() {
    const streams = [...Object.values(this.incoming ?? {}), ...Object.values(this.#outgoing ?? {})];
    for (const stream of streams) releaseStream(stream);
  }

  /** The receivers of the other side's microphone and camera, without those of its screen. */
  getReceivers() {
    const tracks = this.incoming?.stream.getTracks() ?? [];
    return tracks.length ? this.#connection.getReceivers().filter(({ track }) => tracks.includes(track)) : [];
  }
}

/**
 * @param {LocalMedia} media
 * @param {"stream" | "screen"} source
 * @param {string} kind
 */
function trackToSend(media, source, kind) {
  const track = media[source]?.getTracks().find((track) => track.kind === kind) ?? null;
  // The user is muted here, but another conversation has enabled the same microphone.
  if (source === "stream" && kind === "audio" && media.muted && track?.enabled) return null;
  return track;
}
