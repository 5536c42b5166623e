import { Expiry } from "../app/expiry.js";
import { refresher } from "../app/updates.js";
import { pagedList } from "../ui/paged-list.js";

/**
 * A `pagedList` that is read again when the server says that it has changed, and when one of its entries expires.
 * @template T
 * @param {import("../ui/topic.js").Topic} stale
 * @param {AbortSignal} signal
 * @param {object} options
 * @param {(page: { limit: number, offset: number }) => Promise<T[]>} options.list
 * @param {(entry: T) => string} options.keyOf
 * @param {(entry: T, reload: () => Promise<void>) => HTMLElement} options.item
 * @param {() => import("../ui/dom.js").Child} options.none
 * @param {(entry: T) => number | undefined} [options.expiryOf]
 */
export function liveList(stale, signal, { expiryOf, ...options }) {
  const expiry = new Expiry(signal);
  const list = pagedList({
    ...options,
    list: async (page) => {
      const entries = await options.list(page);
      for (const entry of entries) expiry.expect(expiryOf?.(entry));
      return entries;
    },
  });
  stale.listen(refresher(list.reload, signal), signal);
  list.follow(signal, expiry);
  return list;
}
