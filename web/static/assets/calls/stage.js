import { h, update } from "../ui/dom.js";
import { isolate } from "../ui/format.js";
import { listNames } from "../ui/names.js";
import { conversationControls } from "./controls.js";
import { speakerChanged } from "./devices.js";
import { Tile } from "./tile.js";

/** @import { Peer, User } from "switchboard-client" */
/** @import { Conversation } from "./conversation.js" */
/** @import { Participant } from "./tile.js" */

/** @type {Record<string, string | undefined>} */
const NOTES = { ringing: "Ringing…", connecting: "Connecting…", reconnecting: "Reconnecting…" };
/** The shape that the layout aims at for each tile. */
const TILE_ASPECT = 1.5;

/**
 * The tiles and controls of a call, voice channel or meeting.
 * @param {Conversation} conversation
 * @param {object} options
 * @param {User} options.user
 * @param {(peer: Peer) => string} options.nameOf
 * @param {import("../ui/dom.js").Child} options.tools Buttons for the corner.
 * @param {import("../ui/dom.js").Child} [options.underTiles]
 */
export function stage(conversation, { user, nameOf, tools, underTiles }) {
  const { signal } = conversation;
  const screens = new TileGrid("screens", signal);
  const people = new TileGrid("people", signal);
  const title = h("p", { class: "stage-title clip", role: "status" });
  const advice = h("p", { class: "stage-advice small-warning", role: "status" });
  const controls = h("div", { class: "controls" });
  const element = h(
    "section",
    { class: "stage", "aria-label": "Call" },
    h("div", { class: "scene" }, screens.element, people.element),
    advice,
    underTiles,
    h("footer", {}, title, controls, h("div", { class: "stage-tools" }, tools)),
  );
  const render = () => {
    const all = participants(conversation, user, nameOf);
    const shared = all.filter(({ isScreen }) => isScreen);
    screens.show(shared);
    people.show(all.filter(({ isScreen }) => !isScreen));
    element.classList.toggle("with-screen", shared.length > 0);
    element.classList.toggle(
      "with-video",
      all.some(({ hasVideo }) => hasVideo),
    );
    update(advice, adviceOnUnreachable(conversation.peers.filter(({ unreachable }) => unreachable).map(nameOf)));
    update(title, describe(conversation));
    update(controls, conversationControls(conversation));
  };
  conversation.changed.watch(render, signal);
  speakerChanged.watch(render, signal);
  return element;
}

/** Tiles, in as many columns as make them largest. */
class TileGrid {
  /** @type {Map<string, Tile>} */
  #tiles = new Map();

  /**
   * @param {string} kind
   * @param {AbortSignal} signal
   */
  constructor(kind, signal) {
    this.element = h("div", { class: `tiles ${kind}` });
    const resizing = new ResizeObserver(() => this.#arrange());
    resizing.observe(this.element);
    signal.addEventListener("abort", () => resizing.disconnect());
  }

  /** @param {Participant[]} participants */
  show(participants) {
    const before = this.#tiles;
    this.#tiles = new Map();
    for (const participant of participants) {
      const tile = before.get(participant.key) ?? new Tile();
      tile.show(participant);
      this.#tiles.set(participant.key, tile);
    }
    const elements = [...this.#tiles.values()].map(({ element }) => element);
    update(this.element, elements);
    if (this.#tiles.size !== before.size) this.#arrange();
  }

  #arrange() {
    const { clientWidth, clientHeight } = this.element;
    const count = this.#tiles.size;
    /** @param {number} columns */
    const tileWidth = (columns) =>
      Math.min(clientWidth / columns, (clientHeight / Math.ceil(count / columns)) * TILE_ASPECT);
    let best = 1;
    for (let columns = 2; columns <= count; columns++) if (tileWidth(columns) > tileWidth(best)) best = columns;
    this.element.style.setProperty("--columns", String(best));
  }
}

/**
 * @param {Conversation} conversation
 * @param {User} user
 * @param {(peer: Peer) => string} nameOf
 * @returns {Participant[]}
 */
function participants({ link, title, media, peers }, user, nameOf) {
  const own = { key: "own", userId: user.id, name: user.displayName, isMe: true };
  /** @type {Participant[]} */
  const all = [
    { ...own, stream: media.stream, hasVideo: media.cameraOn, muted: !media.audible, speaking: link.speaking },
  ];
  if (link.screen) all.push({ ...own, stream: link.screen, hasVideo: true, isScreen: true });
  for (const peer of peers) {
    const { userId, stream, hasVideo, muted, speaking, quality, state, screen, unreachable } = peer;
    const who = { key: peer.id, userId, name: nameOf(peer) };
    if (unreachable) all.push({ ...who, stream, note: "Cannot connect" });
    else all.push({ ...who, stream, hasVideo, muted, speaking, quality, note: NOTES[state] });
    if (screen) all.push({ ...who, stream: screen, hasVideo: true, isScreen: true });
  }
  if (!("peers" in link) && !link.peer)
    all.push({ key: "rung", userId: link.userId, name: title, note: NOTES[link.state] });
  return all;
}

/** @param {string[]} names Of those to whom no network path has been found. */
function adviceOnUnreachable(names) {
  if (!names.length) return "";
  const problem = `No sound or video gets through between you and ${listNames(names)}. Still trying.`;
  return `${problem} Try another network, turn off any VPN, or ask whoever runs this server about a relay (TURN).`;
}

/** @param {Conversation} conversation */
function describe({ link, title, peers }) {
  const name = isolate(title);
  if ("peers" in link) return peers.length ? `${name} · ${peers.length + 1} people` : `${name} · only you so far`;
  return link.state === "ringing" ? `Calling ${name}…` : `Call with ${name}`;
}
