import { button } from "./buttons.js";
import { h, keyed, update } from "./dom.js";
import { loaded } from "./states.js";

/** @import { Child } from "./dom.js" */

/** Small enough for every list on the server. */
const PAGE_SIZE = 50;

/**
 * A list that loads a page at a time. `reload` loads as many pages as are shown, and `restart` only the first,
 * as for a new search. `redraw` makes the entries again without loading them.
 * @template T
 * @param {object} options
 * @param {(page: { limit: number, offset: number }, last?: T) => Promise<T[]>} options.list `last` is the entry
 *   before the page, for a route that takes a cursor.
 * @param {(item: T) => string | number} options.keyOf
 * @param {(item: T, reload: () => Promise<void>) => HTMLElement} options.item
 * @param {() => Child} options.none
 * @param {string} [options.className]
 */
export function pagedList({ list, keyOf, item, none, className = "rows" }) {
  /** @type {T[][]} */
  let pages = [];
  let pagesWanted = 1;
  let latest = 0;

  /** @param {T[][]} earlier */
  const pageAfter = (earlier) => list({ limit: PAGE_SIZE, offset: earlier.length * PAGE_SIZE }, earlier.at(-1)?.at(-1));

  /** @param {T[][]} earlier */
  const hasMoreAfter = (earlier) => earlier.every((page) => page.length >= PAGE_SIZE);

  async function loadAll() {
    const attempt = ++latest;
    /** @type {T[][]} */
    const fresh = [];
    while (fresh.length < pagesWanted && hasMoreAfter(fresh)) fresh.push(await pageAfter(fresh));
    if (attempt === latest) pages = fresh;
    return view();
  }

  async function showMore() {
    const shown = pages;
    pagesWanted = shown.length + 1;
    const page = await pageAfter(shown);
    // If a reload has replaced the pages meanwhile, this page may not be the one that follows them.
    if (pages !== shown) return place.reload();
    pages = [...shown, page];
    redraw();
  }

  function redraw() {
    if (place.hasContent()) update(place, view());
  }

  /** @returns {Child} */
  function view() {
    // An entry is on two pages if another was added before it between the two requests.
    const entries = new Map(pages.flat().map((entry) => [keyOf(entry), entry]));
    if (!entries.size) return none();
    const items = [...entries].map(([key, entry]) => keyed(key, item(entry, place.reload)));
    return [h("ul", { class: className }, items), hasMoreAfter(pages) && button("Show more", showMore)];
  }

  function restart() {
    pagesWanted = 1;
    return place.reload();
  }

  const place = loaded(loadAll);
  return Object.assign(place, { restart, redraw });
}
