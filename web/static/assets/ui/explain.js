import { SwitchboardError } from "switchboard-client";
import { capitalize, moment } from "./format.js";

/** Sentences for the errors whose own message is written for a programmer, by their code. */
const SENTENCES = new Map([
  ["NETWORK_ERROR", "The server cannot be reached. Check your connection, and try again."],
  ["BAD_RESPONSE", "Something other than the server answered, such as a proxy or a network’s sign-in page."],
  ["NOT_SIGNED_IN", "You are signed out. Sign in again to go on."],
]);

/** A field's name at the start of a message, as in "displayName must be…". */
const LEADING_FIELD = /^[a-z][a-zA-Z_]*(?= (must|is|cannot|may|has|holds|needs) )/;
/** A name in camel case or snake case. */
const API_NAME = /\b[a-z]+(?:[A-Z][a-z]+|_[a-z]+)+\b/g;
const NEEDED_PERMISSIONS = /(?<=need the )[a-zA-Z ]+(?= permission)/;
/** The end of a ban. Anywhere else in a message, a time is part of a name that a user chose. */
const END_TIME = /(?<= until )\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/;

/**
 * An error as a sentence for the user. The server's messages are written for programmers too, so their field names
 * and times are put into words.
 * @param {unknown} error
 * @param {(field: string) => string | null | undefined} [labelOf] The label of a form's field, by its name.
 */
export function explain(error, labelOf) {
  if (!(error instanceof Error)) return asSentence(String(error));
  if (error instanceof SwitchboardError) return SENTENCES.get(error.code) ?? inWords(error.message, labelOf);
  // The app's own errors are plain, and written for the user. Any other is the browser's, or a fault in the app.
  if (error.name === "Error") return asSentence(error.message);
  console.error(error);
  return "That did not work in this browser. Reload the page, and try again.";
}

/**
 * @param {string} message
 * @param {Parameters<typeof explain>[1]} labelOf
 */
function inWords(message, labelOf) {
  const words = message
    .replace(LEADING_FIELD, (field) => labelOf?.(field) ?? spaced(field))
    .replace(NEEDED_PERMISSIONS, (names) => names.replace(API_NAME, (name) => `“${spaced(name)}”`))
    .replace(API_NAME, (name) => labelOf?.(name) ?? name) // without a label, it may be a name that a user chose
    .replace(END_TIME, (time) => moment(Date.parse(time)));
  return asSentence(words);
}

/** @param {string} name Like `displayName` or `new_pin`. */
function spaced(name) {
  if (name === "q") return "the search";
  const words = name.replace(/[A-Z]/g, " $&").replaceAll("_", " ").toLowerCase();
  return words.replace(/\b(pin|id|url|mac)\b/g, (abbreviation) => abbreviation.toUpperCase());
}

/** @param {string} text */
function asSentence(text) {
  return capitalize(/[.!?]$/.test(text) ? text : `${text}.`);
}
