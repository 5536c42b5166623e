import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { isolate, moment } from "../ui/format.js";
import { card, row, searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { list } from "./api.js";
import { ACTIONS, inWords } from "./audit-words.js";

/** @import { AuditEntry } from "./audit-words.js" */

/** @param {import("./view.js").View} view */
export function auditLog({ signal }) {
  const filter = { action: "", q: "" };
  const entries = pagedList({
    /** @type {(page: { limit: number }, last?: AuditEntry) => Promise<AuditEntry[]>} */
    list: ({ limit }, last) => list("/api/admin/audit", "entries", { ...filter, limit, before: last?.id ?? "" }),
    keyOf: ({ id }) => id,
    none: () =>
      filter.action || filter.q ? empty("search", "No entry matches") : empty("shield", "Nothing has happened yet"),
    item: entryRow,
  });
  const search = searchBox("Search by name or address", (q) => {
    filter.q = q;
    entries.restart();
  });
  /** @param {Event} event */
  const onchange = (event) => {
    filter.action = /** @type {HTMLSelectElement} */ (event.currentTarget).value;
    entries.restart();
  };
  const kinds = h("div", { class: "field" }, h("select", { "aria-label": "Kind of entry", onchange }, kindOptions()));
  const toolbar = h("div", { class: "toolbar filters" }, search, kinds, button("Refresh", entries.reload));
  // It is not polled like the other lists, since each new entry would move the ones that are being read.
  return card(
    "Audit log",
    "Sign-ins, failures and administrative acts, newest first.",
    toolbar,
    entries.follow(signal),
  );
}

function kindOptions() {
  const sorted = [...ACTIONS].sort(([, a], [, b]) => a.localeCompare(b));
  return [["", "All kinds"], ...sorted].map(([value, label]) => h("option", { value, label }));
}

/** @param {AuditEntry} entry */
function entryRow(entry) {
  const { at, actorName, targetName, address } = entry;
  const { act, target, detail } = inWords(entry);
  const actor = actorName && actorName !== targetName && `By ${isolate(actorName)}`;
  return row(
    {
      title: target ? `${act}: ${isolate(target)}` : act,
      detail: [actor, detail, address].filter(Boolean).join(" · "),
    },
    h("small", {}, moment(at)),
  );
}
