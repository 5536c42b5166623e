import { count, isolate } from "./format.js";

const LIST = new Intl.ListFormat("en-GB");
const MAX_NAMED = 3;

/**
 * People's names for a sentence, like "Ada and Ben", or "Ada, Ben, Cy and 12 others".
 * @param {string[]} names
 */
export function listNames(names) {
  const parts = names.slice(0, MAX_NAMED).map(isolate);
  if (names.length > MAX_NAMED) parts.push(count(names.length - MAX_NAMED, "other"));
  return LIST.format(parts);
}
