import { isAnswerLost } from "../account/lost-answer.js";
import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { confirmDialog } from "../ui/dialog.js";
import { checkbox, field, fieldset, form, ticked } from "../ui/form.js";
import { moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty, loaded } from "../ui/states.js";
import { item, list, PERMISSIONS } from "./api.js";
import { showSecret } from "./secret.js";

const KEYS = "/api/admin/api-keys";

/** @typedef {{ id: string, name: string, permissions: string[], createdAt: number, lastUsedAt: number | null }} Key */

/** These count only on keys, so the server does not list them with those that a group can hold. */
const BACKEND_PERMISSIONS = [
  { name: "ISSUE_SESSIONS", description: "Start and end sessions for your app’s users" },
  { name: "SEND_APP_MESSAGES", description: "Send messages to users, servers and rooms" },
  { name: "VIEW_PRESENCE", description: "See who is online, and who is in a room" },
];

/** @param {import("./view.js").View} view */
export function apiKeys(view) {
  const keys = pagedList({
    list: (page) => list(KEYS, "keys", page),
    keyOf: ({ id }) => id,
    none: () => empty("lock", "No API keys yet"),
    item: keyRow,
  });
  const about = "With a key, your app’s backend can bring its own users here, and send them messages.";
  const creating = loaded(() => keyForm(keys.reload));
  return [card("New key", about, view.live(creating)), card("API keys", "", view.live(keys))];
}

/** @param {() => Promise<void>} reload */
async function keyForm(reload) {
  const others = (await list(PERMISSIONS, "permissions", { limit: 1000 })).filter((other) =>
    BACKEND_PERMISSIONS.every(({ name }) => name !== other.name),
  );
  const boxes = (/** @type {{ name: string, description: string }[]} */ permissions) =>
    permissions.map(({ name, description }) => checkbox(name, "permissions", { value: name, hint: description }));
  /** @type {import("../ui/form.js").FormOptions["action"]} */
  const action = async ({ name }, data) => {
    try {
      const { token } = await client.request("POST", KEYS, { name, permissions: ticked(data, "permissions") });
      showSecret("API key", "Copy it now: it is not shown again. Keep it on your server, never in a page.", token);
    } catch (error) {
      if (!isAnswerLost(error)) throw error;
      throw new Error(
        "no answer came. The key may have been made, but cannot be shown: if it is listed below, revoke it",
      );
    } finally {
      await reload();
    }
  };
  return form(
    { submit: "Create key", action, clear: true },
    field("Name", "name", { required: true, maxlength: 64, autocomplete: "off", hint: "The audit log shows it." }),
    fieldset("For a backend", boxes(BACKEND_PERMISSIONS)),
    fieldset("Other permissions", boxes(others)),
  );
}

/**
 * @param {Key} key
 * @param {() => Promise<void>} reload
 */
function keyRow({ id, name, permissions, createdAt, lastUsedAt }, reload) {
  const revoke = () =>
    confirmDialog(`Revoke ${name}?`, "It stops working, and every session that it issued ends.", "Revoke", () =>
      item("DELETE", KEYS, id).finally(reload),
    );
  const detail = [
    permissions.join(", ") || "No permissions",
    `made ${moment(createdAt)}`,
    lastUsedAt ? `last used ${moment(lastUsedAt)}` : "never used",
  ];
  return row(
    { title: name, detail: detail.join(" · ") },
    button("Revoke", revoke, { "aria-label": `Revoke ${name}`, class: "button caution" }),
  );
}
