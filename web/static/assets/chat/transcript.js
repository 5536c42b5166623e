import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h, updateList } from "../ui/dom.js";
import { clock, count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { withLinks } from "./links.js";
import { keyOf, MAX_TEXT } from "./log.js";

/** @import { Child } from "../ui/dom.js" */
/** @import { Topic } from "../ui/topic.js" */
/** @import { Line, Log } from "./log.js" */

/** Lines by one person this close together share a heading. */
const RUN_MS = 5 * 60_000;

/**
 * @typedef {object} TranscriptOptions
 * @property {string | (() => string)} label A function is asked again when `namesChanged` is notified.
 * @property {Child} start What stands above the first line.
 * @property {(line: Line) => string} [nameOf]
 * @property {Topic} [namesChanged]
 * @property {(line: Line) => unknown} [openAuthor] Makes each name a button.
 * @property {(line: Line) => Child} [attachment] What to show under a line.
 * @property {(line: Line) => unknown} [sendAgain]
 */

/**
 * Shows a log, and marks it as read while it can be seen.
 * @param {Log} log
 * @param {TranscriptOptions} options
 * @param {AbortSignal} signal
 */
export function transcript(log, options, signal) {
  const { label, start, nameOf = ({ name }) => name ?? "Someone" } = options;
  const list = h("div", { role: "log" });
  // The stylesheet lays this out from the bottom, so it stays at the newest line unless the user scrolls up.
  const attributes = { class: "transcript", tabindex: 0, role: "region", "aria-label": "Chat" };
  const element = h("div", attributes, h("div", {}, start, list));
  const [firstUnread] = log.unread;

  const draw = () => {
    const { lines } = log;
    const entries = lines.map((line, index) => {
      const key = keyOf(line);
      if (line.kind === "gap")
        return { key, version: "", make: () => h("p", { class: "gap small-warning" }, line.text) };
      const isNew = firstUnread !== undefined && key === keyOf(firstUnread);
      const heading = isNew || !continues(lines[index - 1], line) ? nameOf(line) : null;
      const version = JSON.stringify([heading, line.pending, line.waitingFor, line.problem]);
      const make = () =>
        h("div", {}, isNew && h("p", { class: "divider new" }, "New"), message(log, line, heading, options));
      return { key, version, make };
    });
    list.setAttribute("aria-label", typeof label === "function" ? label() : label);
    updateList(list, entries);
  };
  const markRead = () => !document.hidden && element.offsetParent && log.markRead();
  const refresh = () => {
    draw();
    markRead();
  };
  log.changed.watch(refresh, signal);
  options.namesChanged?.watch(refresh, signal);
  document.addEventListener("visibilitychange", markRead, { signal });
  const appearing = new ResizeObserver(() => requestAnimationFrame(markRead));
  appearing.observe(element);
  signal.addEventListener("abort", () => appearing.disconnect());
  return element;
}

/**
 * @param {Line | undefined} previous
 * @param {Line} line
 */
function continues(previous, line) {
  if (!previous || previous.kind === "gap") return false;
  return line.userId === previous.userId && line.time - previous.time < RUN_MS && line.kind !== "missed-call";
}

/**
 * @param {Log} log
 * @param {Line} line
 * @param {string | null} name Null for a line under the heading of the one before.
 * @param {TranscriptOptions} options
 */
function message(log, line, name, { openAuthor, attachment, sendAgain = (line) => log.send(line) }) {
  const { userId, text, time, kind, cut, pending, waitingFor, problem } = line;
  const author = h("strong", {}, h("bdi", {}, name));
  const heading = h(
    "p",
    { class: "message-heading" },
    openAuthor ? button(author, () => openAuthor(line), { class: "author" }) : author,
    " ",
    h("small", {}, clock(time)),
  );
  const body = kind ? [icon(kind === "file" ? "clip" : "hangUp"), h("bdi", {}, text)] : withLinks(text);
  return h(
    "div",
    { class: `message ${name === null ? "continues" : ""}` },
    name !== null && [avatar(userId, name), heading],
    h("p", { class: `message-text ${kind ?? ""}`, dir: kind ? "ltr" : "auto" }, body),
    attachment?.(line),
    cut && h("small", { class: "message-note" }, `This message was cut after ${count(MAX_TEXT, "character")}.`),
    pending && h("small", { class: "message-note pending" }, waitingFor ? `Sending to ${waitingFor}…` : "Sending…"),
    problem &&
      h(
        "p",
        { class: "message-note problem" },
        h("span", {}, problem),
        button("Send again", () => sendAgain(line), { class: "link" }),
        button("Remove", () => log.remove(line), { class: "link" }),
      ),
  );
}
