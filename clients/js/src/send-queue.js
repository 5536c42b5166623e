import { GIVE_UP_MS } from "./connection.js";
import { cancelled, lost } from "./files.js";
import { byteLength } from "./utf8.js";

/** @import { EncodedData } from "./data-channel.js" */
/** @import { FileOptions } from "./files.js" */
/** @import { Link } from "./transport.js" */

/** How much data may wait for one peer, here and in its link together. */
export const MAX_QUEUED_BYTES = 64 << 20;
/** What a message costs besides its content, so that empty ones count too. */
const OVERHEAD_BYTES = 64;

/** The data and files that wait for a link to a peer. None of them has been sent, so the next link sends each once. */
export class SendQueue {
  /** @type {EncodedData[]} */
  #data = [];
  #dataBytes = 0;
  /** @type {Set<{ start: (link: Link) => void, fail: (error: Error) => void }>} */
  #files = new Set();

  /**
   * The data that waits, the earliest first.
   * @returns {readonly EncodedData[]}
   */
  get data() {
    return this.#data;
  }

  get dataBytes() {
    return this.#dataBytes;
  }

  /** @param {EncodedData} data */
  addData(data) {
    const isText = typeof data === "string";
    // Bytes are copied, because the app may reuse its buffer.
    this.#data.push(isText ? data : data.slice());
    this.#dataBytes += OVERHEAD_BYTES + (isText ? byteLength(data) : data.length);
  }

  /**
   * @param {Blob} blob
   * @param {FileOptions} options
   * @returns {Promise<void>} Resolves once the other side has the file.
   */
  addFile(blob, options) {
    const { signal } = options;
    if (signal?.aborted) return Promise.reject(cancelled());
    return new Promise((resolve, reject) => {
      const stopWaiting = () => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", cancel);
        this.#files.delete(file);
      };
      const file = {
        start(/** @type {Link} */ link) {
          stopWaiting();
          resolve(link.sendFile(blob, options));
        },
        fail(/** @type {Error} */ error) {
          stopWaiting();
          reject(error);
        },
      };
      const cancel = () => file.fail(cancelled());
      const timer = setTimeout(() => file.fail(lost()), GIVE_UP_MS);
      signal?.addEventListener("abort", cancel);
      this.#files.add(file);
    });
  }

  /** @param {Link} link It must be open. */
  flush(link) {
    this.#dataBytes = 0;
    for (const data of this.#data.splice(0)) link.sendData(data);
    for (const file of this.#files) file.start(link);
  }

  /** Drops the data, and rejects the files. */
  clear() {
    this.#data = [];
    this.#dataBytes = 0;
    for (const file of this.#files) file.fail(lost());
  }
}
