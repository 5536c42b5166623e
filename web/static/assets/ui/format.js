const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
/** The blocks of Unicode whose scripts run from right to left, and the marks that change direction. */
const RIGHT_TO_LEFT =
  /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}\p{Bidi_Control}]/u;

/** @param {number} time */
export const moment = (time) => MOMENT.format(time);

/**
 * The time of day, with the date unless that is today.
 * @param {number} time
 */
export const clock = (time) =>
  (new Date(time).toDateString() === new Date().toDateString() ? CLOCK : MOMENT).format(time);

/** @param {number} bytes */
export function fileSize(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const unit = ["byte", "kilobyte", "megabyte", "gigabyte"][power];
  const unitDisplay = power ? "short" : "long";
  return (bytes / 1000 ** power).toLocaleString(undefined, {
    style: "unit",
    unit,
    unitDisplay,
    maximumFractionDigits: 1,
  });
}

/**
 * A name to put into a sentence. One that is written from right to left would otherwise reorder the words and numbers
 * around it. Where the name can have an element of its own, use `<bdi>`.
 * @param {string} name
 */
export const isolate = (name) => (RIGHT_TO_LEFT.test(name) ? `\u2068${name}\u2069` : name);

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n.toLocaleString()} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} text */
export const capitalize = (text) => text.charAt(0).toUpperCase() + text.slice(1);
