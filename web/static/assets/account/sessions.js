import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { moment } from "../ui/format.js";
import { badge, card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { accountChanged } from "./own-account.js";

// Order matters in both: Edge also claims to be Chrome, Chrome to be Safari, and Android to be Linux.
// A browser's pattern captures its major version.
const BROWSERS = {
  Electron: /Electron\/(\d+)/,
  Edge: /Edg\w*\/(\d+)/,
  Firefox: /(?:Firefox|FxiOS)\/(\d+)/,
  Chrome: /(?:Chrome|CriOS)\/(\d+)/,
  Safari: /Version\/(\d+).*Safari/,
};
const SYSTEMS = {
  Android: /Android/,
  iOS: /iPhone|iPad/,
  Windows: /Windows/,
  macOS: /Macintosh/,
  ChromeOS: /CrOS/,
  Linux: /Linux/,
};

/** @param {AbortSignal} signal */
export function sessionsCard(signal) {
  const list = pagedList({
    list: (page) => client.account.sessions(page),
    keyOf: ({ id }) => id,
    none: () => empty("lock", "No sessions"),
    item: sessionRow,
  });
  const about = "Where you are signed in. Revoking a session disconnects it at once.";
  return card("Sessions", about, list.follow(signal, accountChanged));
}

/**
 * @param {import("switchboard-client").SessionInfo} session
 * @param {() => Promise<void>} reload
 */
function sessionRow({ id, userAgent, address, createdAt, current }, reload) {
  const from = address ? ` from ${address}` : "";
  // Two browsers on one network can be alike in all else. The end of the id is random, and its start is not.
  const detail = `Signed in ${moment(createdAt)}${from} · session ${id.slice(-4)}`;
  const revoke = () => client.account.revokeSession(id).finally(reload);
  return row(
    { title: deviceName(userAgent), detail },
    current ? badge("This one") : button("Revoke", revoke, { class: "button caution" }),
  );
}

/** @param {string} userAgent */
function deviceName(userAgent) {
  const system = Object.entries(SYSTEMS).find(([, pattern]) => pattern.test(userAgent))?.[0];
  return [browserName(userAgent), system].filter(Boolean).join(" on ") || userAgent || "Unknown device";
}

/** @param {string} userAgent */
function browserName(userAgent) {
  for (const [name, pattern] of Object.entries(BROWSERS)) {
    const version = pattern.exec(userAgent)?.[1];
    if (version) return `${name} ${version}`;
  }
}
