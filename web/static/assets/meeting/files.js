import { keyOf, MAX_LINES } from "../chat/log.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, keep, replace } from "../ui/dom.js";
import { fileSize, isolate } from "../ui/format.js";
import { listNames } from "../ui/names.js";
import { randomText } from "../ui/random.js";
import { toast } from "../ui/toast.js";

/** @import { IncomingFile, Peer, Room, User } from "switchboard-client" */
/** @import { Line, Log } from "../chat/log.js" */

/** Anyone in a meeting can send files unasked, and the page holds each until the user leaves. */
const MAX_FILE_BYTES = 250_000_000;
const MAX_HELD_BYTES = 1_000_000_000;
const NOBODY_HERE = "Nobody else is here yet. Send it once they have joined.";

/**
 * A file that has arrived.
 * @typedef {{ name: string, size: number, url: string, element: HTMLElement, isSaved: boolean }} HeldFile
 */

/** Sends files to everyone in a meeting and takes theirs. Each is a line in the chat, with its progress under it. */
export class FileSharing {
  /** How many files are being sent or received. */
  inTransit = 0;
  #room;
  #user;
  #log;
  /** @type {Map<string, HTMLElement>} By the key of their line. */
  #attachments = new Map();
  /** @type {HeldFile[]} The oldest first. */
  #held = [];
  #arrivingBytes = 0;
  #life = new AbortController();

  /**
   * @param {Room} room
   * @param {User} user
   * @param {Log} log
   */
  constructor(room, user, log) {
    this.#room = room;
    this.#user = user;
    this.#log = log;
    const { signal } = this.#life;
    room.on("file-start", ({ peer, file }) => this.#receive(peer, file), { signal });
    // The files outlast the meeting if the user is put out of it, and so must the browser's warning.
    const warn = (/** @type {Event} */ event) => {
      if (this.unsaved.length) event.preventDefault();
    };
    addEventListener("beforeunload", warn, { signal });
  }

  /** The files that have arrived, and that the user has not saved. */
  get unsaved() {
    return this.#held.filter(({ isSaved }) => !isSaved);
  }

  /** @param {HeldFile} file */
  saveLink(file) {
    const { name, url } = file;
    const onclick = () => {
      file.isSaved = true;
    };
    return h("a", { class: "button", href: url, download: name, "aria-label": `Save ${name}`, onclick }, "Save");
  }

  /** Frees all files. */
  discard() {
    this.#life.abort();
    while (this.#held.length) this.#dropOldest();
  }

  /** @param {Line} line */
  attachment(line) {
    if (line.kind !== "file") return null;
    return this.#attachments.get(keyOf(line)) ?? h("small", { class: "message-note" }, "Gone with the last page load.");
  }

  /** The button that sends files, and the hidden input behind it. */
  picker() {
    const input = h("input", { type: "file", hidden: true, multiple: true });
    input.addEventListener("change", () => {
      for (const file of input.files ?? []) this.#send(file);
      input.value = "";
    });
    const choose = () => (this.#room.peers.length ? input.click() : toast(NOBODY_HERE));
    return [iconButton("clip", "Send a file", choose), input];
  }

  /** @param {File} file */
  async #send(file) {
    const everyone = this.#room.peers;
    if (!everyone.length) return toast(NOBODY_HERE);
    if (file.size > MAX_FILE_BYTES)
      return toast(`${isolate(file.name)} is over the limit of ${fileSize(MAX_FILE_BYTES)}.`);
    const sending = new AbortController();
    const { element, bar } = this.#addLine(this.#user.id, this.#user.displayName, file, () => sending.abort());
    const peers = everyone.filter(({ unreachable }) => !unreachable);
    this.inTransit++;
    const sent = peers.map(() => 0);
    const results = await Promise.allSettled(
      peers.map((peer, index) =>
        peer.sendFile(file, {
          signal: sending.signal,
          onProgress(progress) {
            sent[index] = progress.sent;
            bar.value = sent.reduce((sum, bytes) => sum + bytes) / peers.length;
          },
        }),
      ),
    );
    this.inTransit--;
    const reached = peers.filter((_, index) => results[index].status === "fulfilled");
    const missed = everyone.filter((peer) => !reached.includes(peer));
    if (!missed.length) replace(element, "Sent.");
    else if (sending.signal.aborted) replace(element, "Cancelled.");
    else replace(element, `It did not reach ${listNames(missed.map(({ displayName }) => displayName || "Guest"))}.`);
  }

  /**
   * @param {Peer} peer
   * @param {IncomingFile} incoming
   */
  #receive(peer, incoming) {
    const { name, size } = incoming;
    const { element, bar } = this.#addLine(peer.userId, peer.displayName, incoming, () => incoming.cancel());
    if (size > MAX_FILE_BYTES || this.#arrivingBytes + size > MAX_HELD_BYTES) {
      incoming.cancel();
      return replace(element, "Refused: it is too large.");
    }
    this.inTransit++;
    this.#arrivingBytes += size;
    while (this.#held.reduce((sum, held) => sum + held.size, this.#arrivingBytes) > MAX_HELD_BYTES) this.#dropOldest();
    incoming.on("progress", () => {
      bar.value = incoming.received;
    });
    incoming.on("end", async (outcome) => {
      this.inTransit--;
      this.#arrivingBytes -= size;
      if (outcome !== "complete")
        return replace(element, outcome === "cancelled" ? "Cancelled." : "It did not arrive.");
      // With the sender's type, a web page among the files would open as a page of this site.
      const url = URL.createObjectURL(new Blob([await peer.once("file")], { type: "application/octet-stream" }));
      const held = { name, size, url, element, isSaved: false };
      this.#held.push(held);
      if (this.#held.length > MAX_LINES) this.#dropOldest(); // its line has left the chat by now
      replace(element, this.saveLink(held));
    });
  }

  /**
   * @param {string} userId
   * @param {string} userName
   * @param {{ name: string, size: number }} file
   * @param {() => void} cancel
   */
  #addLine(userId, userName, file, cancel) {
    const { name } = file;
    const bar = h("progress", { max: file.size || 1, value: 0, "aria-label": name });
    const element = keep(h("div", { class: "message-note" }, bar, button("Cancel", cancel, { class: "link" })));
    const line = { id: randomText(16), userId, name: userName, text: `${isolate(name)} · ${fileSize(file.size)}` };
    const shown = new Set(this.#log.lines.map(keyOf));
    for (const key of this.#attachments.keys()) if (!shown.has(key)) this.#attachments.delete(key);
    this.#attachments.set(keyOf(line), element);
    this.#log.add({ ...line, kind: "file" });
    return { element, bar };
  }

  #dropOldest() {
    const oldest = this.#held.shift();
    if (!oldest) return;
    URL.revokeObjectURL(oldest.url);
    replace(oldest.element, "Dropped, to make room for newer files.");
  }
}
