import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { capitalize, count, moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { loaded } from "../ui/states.js";

/** @typedef {{ waiting: number, oldestAt?: number, lastError?: string }} Backlog */

/** @param {import("./view.js").View} view */
export function webhooks(view) {
  const content = loaded(async (reload) => {
    /** @type {{ events: string[], stored: Backlog, memory: Backlog }} */
    const { events, stored, memory } = await client.request("GET", "/api/admin/webhooks");
    if (!events.length) return h("p", {}, "Off. They need webhooks.url and webhooks.secret in the configuration.");
    const backlogs = [
      backlogRow("Accounts, members and who is online", stored),
      backlogRow("Rooms and calls, on this instance", memory),
    ];
    return h(
      "div",
      { class: "stack" },
      h("ul", { class: "rows" }, backlogs),
      h("small", {}, `Sent: ${events.join(", ")}.`),
      h("div", { class: "actions" }, button("Refresh", reload)),
    );
  });
  return card("Webhooks", "What your backend has yet to be told.", view.live(content));
}

/**
 * @param {string} title
 * @param {Backlog} backlog
 */
function backlogRow(title, { waiting, oldestAt, lastError }) {
  const detail = [
    `${count(waiting, "webhook")} waiting`,
    oldestAt && `the oldest since ${moment(oldestAt)}`,
    lastError && capitalize(lastError),
  ];
  return row({ title, detail: detail.filter(Boolean).join(" · ") });
}
