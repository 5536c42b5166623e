import { Emitter } from "./emitter.js";
import { report, SwitchboardError } from "./errors.js";

/** @import { DataChannel } from "./data-channel.js" */

const MAX_FILE_BYTES = 2 ** 31;
/** A file is read, confirmed and stored in pieces of this size. */
const PIECE_BYTES = 256 << 10;
/** How far the sender may be ahead of what the receiver has confirmed. This bounds its memory. */
const WINDOW_BYTES = 8 * PIECE_BYTES;
/** Longer than a peer may take to mend its connection. */
const STALL_MS = 90_000;

/**
 * @typedef {object} FileOptions
 * @property {(progress: { sent: number, size: number }) => void} [onProgress] `sent` is what the other side has.
 * @property {AbortSignal} [signal]
 * @property {string} [name] By default a `File`'s own.
 */

/**
 * `cancelled`: by either side. `failed`: the connection was lost, or the bytes could not be kept.
 * @typedef {"complete" | "cancelled" | "failed"} FileEndReason
 */

/**
 * A file that is arriving. Its name and type are the sender's word.
 * @extends {Emitter<{ progress: IncomingFile, end: FileEndReason }>}
 */
export class IncomingFile extends Emitter {
  /** How many of its bytes have arrived. */
  received = 0;

  /**
   * @internal
   * @param {{ name: string, type: string, size: number }} details
   * @param {() => void} cancel
   */
  constructor({ name, type, size }, cancel) {
    super();
    this.name = name;
    this.type = type;
    this.size = size;
    /** Refuses the rest. The sender's promise rejects with `CANCELLED`. */
    this.cancel = cancel;
  }
}

/** Sends files over a data channel, one after the other, no faster than the other side confirms them. */
export class FileSender {
  #channel;
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();
  #nextId = 1;
  #closed = false;
  /**
   * The file on its way. `wake` ends the wait for the other side.
   * @type {{ id: number, confirmed: number, error?: Error, wake?: () => void } | null}
   */
  #current = null;

  /** @param {DataChannel} channel */
  constructor(channel) {
    this.#channel = channel;
    channel.on("message", ({ fileReceived, fileRefused }) => {
      const current = this.#current;
      if (!current) return;
      if (fileRefused?.id === current.id) this.#fail(cancelled());
      if (fileReceived?.id !== current.id || !(fileReceived.bytes > current.confirmed)) return;
      current.confirmed = fileReceived.bytes;
      current.wake?.();
    });
  }

  /**
   * @param {Blob} blob One that has passed `checkFile`.
   * @param {FileOptions} options
   */
  async send(blob, options) {
    const sent = this.#last.then(() => this.#transfer(blob, options));
    this.#last = sent.catch(() => {});
    await sent;
  }

  close() {
    this.#closed = true;
    this.#fail(lost());
  }

  /**
   * @param {Blob & { name?: string }} blob
   * @param {FileOptions} options
   */
  async #transfer(blob, { onProgress, signal, name = blob.name ?? "" }) {
    if (this.#closed) throw lost();
    if (signal?.aborted) throw cancelled();
    const { size, type } = blob;
    // Below zero until the first confirmation, which an empty file needs too.
    const current = { id: this.#nextId++, confirmed: -1 };
    this.#current = current;
    const abort = () => this.#fail(cancelled());
    signal?.addEventListener("abort", abort);
    try {
      this.#channel.send({ file: { id: current.id, name: name.slice(0, 255), type: type.slice(0, 255), size } });
      for (let read = 0, reported = -1; reported < size; ) {
        if (read < size && read - current.confirmed < WINDOW_BYTES) {
          const piece = await blob.slice(read, read + PIECE_BYTES).arrayBuffer();
          this.#channel.sendFilePart(new Uint8Array(piece));
          read += PIECE_BYTES;
        } else if (current.confirmed === reported) {
          await this.#confirmation();
        }
        if (this.#current.error) throw this.#current.error;
        if (current.confirmed === reported) continue;
        reported = current.confirmed;
        onProgress?.({ sent: Math.min(reported, size), size });
      }
    } catch (error) {
      this.#channel.send({ fileWithdrawn: { id: current.id } });
      throw error;
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#current = null;
    }
  }

  /** Waits until the other side confirms more, or the transfer fails. */
  async #confirmation() {
    const current = this.#current;
    if (!current || current.error) return;
    const timer = setTimeout(() => this.#fail(lost()), STALL_MS);
    await new Promise((resolve) => {
      current.wake = () => resolve(undefined);
    });
    clearTimeout(timer);
  }

  /** @param {Error} error */
  #fail(error) {
    if (!this.#current) return;
    this.#current.error ??= error;
    this.#current.wake?.();
  }
}

/**
 * Puts arriving files together. Each piece becomes a `Blob` at once, which a browser can keep outside the page's memory.
 * @extends {Emitter<{ start: IncomingFile, file: File }>}
 */
export class FileReceiver extends Emitter {
  #channel;
  /** @type {{ id: number, file: IncomingFile, pieces: Blob[], parts: Uint8Array[], stored: number } | null} */
  #current = null;

  /** @param {DataChannel} channel */
  constructor(channel) {
    super();
    this.#channel = channel;
    channel.on("file-part", (part) => this.#add(part));
    channel.on("message", ({ file, fileWithdrawn }) => {
      if (file) this.#start(file);
      if (fileWithdrawn && fileWithdrawn.id === this.#current?.id) this.#end("cancelled");
    });
  }

  close() {
    this.#end("failed");
  }

  /** @param {Record<string, any>} header */
  #start({ id, name, type, size }) {
    this.#end("failed");
    if (!Number.isInteger(id)) return;
    if (!Number.isInteger(size) || size < 0 || size > MAX_FILE_BYTES)
      return this.#channel.send({ fileRefused: { id } });
    const details = { name: plainName(name), type: typeof type === "string" ? type.slice(0, 255) : "", size };
    const file = new IncomingFile(details, () => this.#current?.file === file && this.#refuse("cancelled"));
    this.#current = { id, file, pieces: [], parts: [], stored: 0 };
    this.emit("start", file);
    if (size === 0) this.#add(new Uint8Array(0));
  }

  /** @param {Uint8Array} part */
  #add(part) {
    const current = this.#current;
    if (!current || (!part.length && current.file.size)) return;
    const { id, file, pieces, parts } = current;
    if (file.received + part.length > file.size) return this.#refuse("failed");
    file.received += part.length;
    parts.push(part);
    if (file.received < file.size && file.received - current.stored < PIECE_BYTES) return;
    try {
      pieces.push(new Blob(/** @type {BlobPart[]} */ (parts.splice(0))));
    } catch (error) {
      report(error); // React Native makes no Blob of bytes
      return this.#refuse("failed");
    }
    current.stored = file.received;
    this.#channel.send({ fileReceived: { id, bytes: file.received } });
    file.emit("progress", file);
    if (file.received < file.size || this.#current !== current) return;
    this.#end("complete");
    this.emit("file", new File(pieces, file.name, { type: file.type }));
  }

  /** @param {"cancelled" | "failed"} reason */
  #refuse(reason) {
    this.#channel.send({ fileRefused: { id: this.#current?.id } });
    this.#end(reason);
  }

  /** @param {FileEndReason} reason */
  #end(reason) {
    const file = this.#current?.file;
    this.#current = null;
    file?.emit("end", reason);
  }
}

/**
 * A name without folders, control characters or changes of direction, so that an app can show it and save under it.
 * @param {unknown} name
 */
function plainName(name) {
  const last = typeof name === "string" ? (name.slice(0, 255).split(/[/\\]/).pop() ?? "") : "";
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is removed
  const plain = last.replace(/[\u0000-\u001f\u007f\u202a-\u202e\u2066-\u2069]/g, "");
  return /^\.*$/.test(plain) ? "file" : plain;
}

/**
 * Throws unless `sendFile` can send this.
 * @param {Blob} blob
 */
export function checkFile(blob) {
  if (typeof blob?.slice !== "function" || !Number.isInteger(blob.size)) {
    throw new SwitchboardError("INVALID_REQUEST", "sendFile takes a Blob or a File");
  }
  if (blob.size > MAX_FILE_BYTES) throw new SwitchboardError("TOO_LARGE", "a file may be at most 2 GiB");
}

export function cancelled() {
  return new SwitchboardError("CANCELLED", "the file was cancelled");
}

export function lost() {
  return new SwitchboardError("DISCONNECTED", "the connection to the peer was lost before the file had arrived");
}
