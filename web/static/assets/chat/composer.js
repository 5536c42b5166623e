import { h } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { MAX_TEXT } from "./log.js";

/**
 * The box under a transcript in which the user writes.
 * @param {import("./log.js").Log} log
 * @param {object} options
 * @param {string} options.label
 * @param {(text: string) => unknown} [options.say]
 * @param {(isTyping: boolean) => void} [options.typing]
 * @param {import("../ui/dom.js").Child} [options.tools] Buttons beside the box.
 */
export function composer(log, { label, say = (text) => log.say(text), typing, tools }) {
  const input = h("textarea", { rows: 1, "aria-label": label, placeholder: label }, log.draft);
  const send = h("button", { class: "icon-button send", "aria-label": "Send" }, icon("send"));
  const problem = h("p", { class: "problem", role: "alert" });
  const element = h("form", { class: "composer" }, problem, h("div", {}, tools, input, send));

  // A maxlength would cut what is pasted without a word.
  const excess = () => input.value.trim().length - MAX_TEXT;
  const showExcess = () => {
    const advice = `Shorten it, or send it in parts of up to ${MAX_TEXT.toLocaleString()}.`;
    problem.textContent = excess() > 0 ? `This message is ${count(excess(), "character")} too long. ${advice}` : "";
  };
  const edited = () => {
    log.draft = input.value;
    typing?.(input.value !== "");
    showExcess();
  };
  showExcess();
  input.addEventListener("input", edited);
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    element.requestSubmit();
  });
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    const text = input.value.trim();
    if (!text || excess() > 0) return;
    input.value = "";
    say(text);
    edited();
    element.previousElementSibling?.scrollTo(0, 0);
  });

  const notice = h("p", { class: "notice", role: "status", hidden: true });
  element.prepend(notice);
  return {
    element,
    /** @param {string} text */
    setLabel(text) {
      input.setAttribute("aria-label", text);
      input.placeholder = text;
    },
    /** @param {string | false} reason Why the user may not write here, or false if they may. */
    forbid(reason) {
      input.disabled = send.disabled = Boolean(reason);
      notice.hidden = !reason;
      if (notice.textContent !== (reason || "")) notice.textContent = reason || "";
    },
  };
}
