import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { moment } from "../ui/format.js";
import { badge, card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";

// Order matters in both: Edge also claims to be Chrome, Chrome to be Safari, and Android to be Linux.
const BROWSERS = {
  Electron: /Electron\//,
  Edge: /Edg\w*\//,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = {
  Android: /Android/,
  iOS: /iPhone|iPad/,
  Windows: /Windows/,
  macOS: /Macintosh/,
  ChromeOS: /CrOS/,
  Linux: /Linux/,
};

export function sessionsCard() {
  const list = pagedList({
    list: (page) => client.account.sessions(page),
    keyOf: ({ id }) => id,
    none: () => empty("lock", "No sessions"),
    item: ({ id, userAgent, createdAt, current }, reload) =>
      row(
        { title: deviceName(userAgent), detail: `Signed in ${moment(createdAt)}` },
        current
          ? badge("This one")
          : button("Revoke", () => client.account.revokeSession(id).then(reload), { class: "button caution" }),
      ),
  });
  const about = "Where you are signed in. Revoking a session disconnects it at once.";
  return Object.assign(card("Sessions", about, list), { reload: list.reload });
}

/** @param {string} userAgent */
function deviceName(userAgent) {
  /** @param {Record<string, RegExp>} names */
  const find = (names) => Object.keys(names).find((name) => names[name].test(userAgent));
  return [find(BROWSERS), find(SYSTEMS)].filter(Boolean).join(" on ") || userAgent || "Unknown device";
}
