import { Emitter } from "./emitter.js";
import { SwitchboardError } from "./errors.js";
import { SendBuffer } from "./react-native.js";
import { byteLength, toBytes, toText } from "./utf8.js";

const MAX_DATA_BYTES = 16 << 20;
/** A browser closes a channel whose buffer overflows, so it is given no more than this at a time. */
const BUFFERED_BYTES = 1 << 20;
/** A frame size that every WebRTC implementation takes. */
const FRAME_BYTES = 16 << 10;
/** The first byte of a binary frame says what the rest belongs to. */
const PART_OF_DATA = 0;
const PART_OF_FILE = 1;

/**
 * An app's data, ready to send: the JSON of `{ data }`, or bytes.
 * @typedef {string | Uint8Array} EncodedData
 */

/**
 * @typedef {object} ChannelEvents
 * @property {undefined} open
 * @property {undefined} close
 * @property {Record<string, any>} message A JSON message. Binary data is `{ data: ArrayBuffer }`.
 * @property {Uint8Array} file-part
 */

/**
 * The data channel between two peers. A message that fits is one text frame of JSON. A longer one, and binary data,
 * is announced by `{ parts: { binary, size } }` and follows in binary frames.
 * @extends {Emitter<ChannelEvents>}
 */
export class DataChannel extends Emitter {
  #connection;
  /** @type {RTCDataChannel | undefined} */
  #channel;
  /** @type {SendBuffer | undefined} */
  #buffer;
  /** @type {(string | Uint8Array)[]} */
  #queue = [];
  #queuedBytes = 0;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #flushTimer;
  /** @type {{ binary: boolean, size: number, received: number, bytes: Uint8Array } | null} */
  #incoming = null;

  /** @param {RTCPeerConnection} connection */
  constructor(connection) {
    super();
    this.#connection = connection;
  }

  /** Call this once the connection has its ICE servers: werift takes those that it has at this moment, and no later ones. */
  create() {
    const channel = this.#connection.createDataChannel("switchboard", { negotiated: true, id: 0 });
    this.#channel = channel;
    channel.binaryType = "arraybuffer";
    this.#buffer = new SendBuffer(channel, BUFFERED_BYTES / 2, () => this.#flush());
    channel.onopen = () => {
      this.emit("open", undefined);
      this.#flush();
    };
    channel.onclose = () => this.emit("close", undefined);
    channel.onmessage = ({ data }) => (typeof data === "string" ? this.#receiveText(data) : this.#receiveFrame(data));
  }

  get isOpen() {
    return this.#channel?.readyState === "open";
  }

  /** How much waits here, beyond the browser's own buffer. */
  get queuedBytes() {
    return this.#queuedBytes;
  }

  /**
   * Queues an app's data.
   * @param {EncodedData} data
   */
  sendData(data) {
    const binary = typeof data !== "string";
    if (!binary && fits(data, this.#longestText)) return this.#enqueue(data);
    const bytes = binary ? data : toBytes(data);
    this.send({ parts: { binary, size: bytes.length } });
    this.#sendFrames(PART_OF_DATA, bytes);
  }

  /** @param {object} message One of the library's own, which are short. */
  send(message) {
    this.#enqueue(JSON.stringify(message));
  }

  /** @param {Uint8Array} bytes */
  sendFilePart(bytes) {
    this.#sendFrames(PART_OF_FILE, bytes);
  }

  /** Frees what waits. The connection's owner closes the channel itself. */
  close() {
    clearTimeout(this.#flushTimer);
    this.#queue = [];
    this.#queuedBytes = 0;
    this.#incoming = null;
  }

  get #longestText() {
    return Math.min(this.#connection.sctp?.maxMessageSize || FRAME_BYTES, 256 << 10);
  }

  /**
   * @param {number} kind
   * @param {Uint8Array} bytes Copied, so the caller may reuse them.
   */
  #sendFrames(kind, bytes) {
    for (let offset = 0; offset < bytes.length; offset += FRAME_BYTES - 1) {
      const part = bytes.subarray(offset, offset + FRAME_BYTES - 1);
      // Node's WebRTC packages take only a Buffer as binary.
      const frame = globalThis.Buffer?.alloc(1 + part.length) ?? new Uint8Array(1 + part.length);
      frame[0] = kind;
      frame.set(part, 1);
      this.#enqueue(frame);
    }
  }

  /** @param {string | Uint8Array} frame */
  #enqueue(frame) {
    this.#queuedBytes += frame.length;
    if (this.#queue.push(frame) === 1) this.#flush();
  }

  #flush() {
    clearTimeout(this.#flushTimer);
    const buffer = this.#buffer;
    if (!buffer) return;
    let sent = 0;
    try {
      for (; sent < this.#queue.length && this.isOpen && buffer.bytes < BUFFERED_BYTES; sent++) {
        buffer.send(this.#queue[sent]);
        this.#queuedBytes -= this.#queue[sent].length;
      }
    } catch {
      return this.emit("close", undefined); // the channel has broken, and has not said so yet
    }
    this.#queue.splice(0, sent);
    // Not every WebRTC package raises bufferedamountlow.
    if (this.#queue.length && this.isOpen) this.#flushTimer = setTimeout(() => this.#flush(), 50);
  }

  /** @param {string} text */
  #receiveText(text) {
    let message;
    try {
      message = Object(JSON.parse(text));
    } catch {
      return;
    }
    if (!message.parts) return this.emit("message", message);
    const { binary, size } = message.parts;
    const acceptable = Number.isInteger(size) && size >= 0 && size <= MAX_DATA_BYTES + FRAME_BYTES;
    this.#incoming = acceptable ? { binary: binary === true, size, received: 0, bytes: new Uint8Array(size) } : null;
    if (size === 0) this.#receivePart(new Uint8Array(0));
  }

  /** @param {unknown} data */
  #receiveFrame(data) {
    const frame = bytesOf(data);
    if (frame?.[0] === PART_OF_DATA) this.#receivePart(frame.subarray(1));
    if (frame?.[0] === PART_OF_FILE) this.emit("file-part", frame.subarray(1));
  }

  /** @param {Uint8Array} part */
  #receivePart(part) {
    const incoming = this.#incoming;
    if (!incoming) return;
    const { binary, size, received, bytes } = incoming;
    incoming.received += part.length;
    if (incoming.received >= size) this.#incoming = null;
    if (incoming.received > size) return;
    bytes.set(part, received);
    if (incoming.received < size) return;
    if (binary) this.emit("message", { data: bytes.buffer });
    else this.#receiveText(toText(bytes));
  }
}

/**
 * Checks and encodes what an app gives to `send`.
 * @param {unknown} data Any JSON value, an `ArrayBuffer` or a view of one.
 * @returns {EncodedData} Bytes are not copied.
 */
export function encodeData(data) {
  if (globalThis.Blob && data instanceof Blob) {
    throw new SwitchboardError("INVALID_REQUEST", "send a Blob or File with sendFile");
  }
  const encoded = bytesOf(data) ?? JSON.stringify({ data });
  const isAllowed =
    typeof encoded === "string"
      ? fits(encoded, MAX_DATA_BYTES + '{"data":""}'.length)
      : encoded.length <= MAX_DATA_BYTES;
  if (!isAllowed) throw new SwitchboardError("TOO_LARGE", "data may be at most 16 MiB: use sendFile for more");
  return encoded;
}

/**
 * @param {string} text
 * @param {number} maxBytes
 */
function fits(text, maxBytes) {
  // A UTF-16 unit is one to three bytes, so most text needs no measuring.
  if (text.length > maxBytes) return false;
  return text.length * 3 <= maxBytes || byteLength(text) <= maxBytes;
}

/**
 * @param {unknown} data
 * @returns {Uint8Array | null} Null if it is not binary.
 */
function bytesOf(data) {
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  // Unlike instanceof, this also knows a buffer from another frame.
  const isBuffer = Object.prototype.toString.call(data) === "[object ArrayBuffer]";
  return isBuffer ? new Uint8Array(/** @type {ArrayBuffer} */ (data)) : null;
}
