import { withQuery } from "./urls.js";

/** @import { Page } from "./types.js" */

/** The smallest page that every list allows. */
const PAGE_SIZE = 100;

/**
 * Reads a list to its end, as in `allPages((page) => client.servers.mine(page))`.
 * @template T
 * @param {(page: Required<Page>) => Promise<T[]>} list
 * @returns {Promise<T[]>}
 */
export async function allPages(list) {
  /** @type {T[]} */
  const all = [];
  for (;;) {
    const page = await list({ limit: PAGE_SIZE, offset: all.length });
    all.push(...page);
    if (page.length !== PAGE_SIZE) return all;
  }
}

/**
 * Reads one page of a list. The server cuts a page of very large entries short, and then gives `nextOffset`.
 * This fetches the rest, so that a page is shorter than its limit only at the end of the list.
 * @param {(path: string) => Promise<any>} get
 * @param {string} path
 * @param {string} field The field of the answer that holds the entries.
 * @param {Page} [query]
 * @returns {Promise<any>} The last answer, with all of the page's entries.
 */
export async function readPage(get, path, field, query) {
  let answer = await get(withQuery(path, query));
  const entries = answer[field];
  while (answer.nextOffset) {
    const limit = (query?.limit || PAGE_SIZE) - entries.length;
    if (limit <= 0) break;
    answer = await get(withQuery(path, { ...query, limit, offset: answer.nextOffset }));
    entries.push(...answer[field]);
  }
  return { ...answer, [field]: entries };
}
