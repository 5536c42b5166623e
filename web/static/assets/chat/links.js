import { h } from "../ui/dom.js";

/** An address ends at a space, a quote, an invisible character, or the punctuation of a script that has no spaces. */
const ADDRESS = /https?:\/\/[^\s<>"“”«»、。，！？（）「」\p{C}\p{Default_Ignorable_Code_Point}]+/giu;
const SENTENCE_MARK = /[.,;:!?'’*…،؟]/;
/** @type {Record<string, string | undefined>} */
const OPENERS = { ")": "(", "]": "[", "}": "{" };

/**
 * The text, with its web addresses as links.
 * @param {string} text
 */
export function withLinks(text) {
  const parts = [];
  let done = 0;
  for (const match of text.matchAll(ADDRESS)) {
    const address = withoutPunctuation(match[0]);
    parts.push(text.slice(done, match.index), anchor(address));
    done = match.index + address.length;
  }
  return [...parts, text.slice(done)];
}

/**
 * Punctuation at the end belongs to the sentence, and so does a bracket that the address did not open.
 * @param {string} address
 * @param {RegExp} [mark] Matches one character of punctuation.
 */
export function withoutPunctuation(address, mark = SENTENCE_MARK) {
  const characters = [...address];
  /** @type {Record<string, number>} */
  const counts = {};
  for (const character of characters) counts[character] = (counts[character] ?? 0) + 1;
  while (characters.length) {
    const last = characters[characters.length - 1];
    const opener = OPENERS[last];
    const isAttached = opener ? counts[last] > (counts[opener] ?? 0) : mark.test(last);
    if (!isAttached) break;
    counts[last]--;
    characters.pop();
  }
  return characters.join("");
}

/**
 * A link reads as where it leads: a host in letters that could pass for others is shown as the browser will look it
 * up, and an address that hides its host behind a user's name stays text.
 * @param {string} address
 */
function anchor(address) {
  const link = h("a", { href: address, target: "_blank", rel: "noreferrer", dir: "ltr" });
  if (!link.host || link.username || link.password) return address;
  link.append(address.replace(/\/\/[^/?#]*/, (host) => (/\P{ASCII}/u.test(host) ? `//${link.host}` : host)));
  return link;
}
