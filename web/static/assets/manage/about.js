import { liveFormDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { addServer } from "../app/servers.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { checkbox, field, form } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { toast } from "../ui/toast.js";

/** @import { Server, ServerFields } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */

/** @typedef {Pick<Server, "name" | "description" | "tags" | "isPrivate" | "maxUsers" | "slowModeInterval">} About */

const MAX_SLOW_MODE_SECONDS = 6 * 60 * 60;

/**
 * The form for a server's name and the like. It sends only the fields that the user has changed, so that one which
 * is out of date cannot, say, make public again what someone has since made private.
 * @param {Community} community
 */
export function aboutCard(community) {
  const shown = community.server;
  const action = (/** @type {Record<string, string>} */ values) => save(community, changes(shown, parse(values)));
  const beside = button("Password…", () => passwordDialog(community));
  // After a save, `clear` puts in each field what the server has made of it.
  return card("About", "", form({ submit: "Save", action, clear: true, beside }, fields(shown)));
}

/**
 * @param {Community} community
 * @param {ServerFields} changed
 */
async function save(community, changed) {
  if (Object.keys(changed).length) addServer(await community.api.update(changed));
  toast("Saved.");
}

/** @param {Community} community */
function passwordDialog(community) {
  liveFormDialog([community.changed], (close) => {
    if (!community.can("manageServer")) return NOT_ALLOWED;
    const { hasPassword } = community.server;
    const remove = () => save(community, { password: "" }).then(close);
    return {
      title: "Server password",
      submit: "Save",
      action: ({ password }) => password && save(community, { password }),
      beside: hasPassword && button("Remove the password", remove, { class: "button caution" }),
      fields: [
        h("p", { class: "muted" }, hasPassword ? "This server has a password." : "This server has no password."),
        field("New password", "password", {
          type: "password",
          autocomplete: "off",
          hint: "Left empty, nothing changes. An invite skips the password.",
        }),
      ],
    };
  });
}

/** @param {About} about */
function fields({ name, description, tags, isPrivate, maxUsers, slowModeInterval }) {
  return [
    field("Name", "name", { value: name, required: true }),
    field("Description", "description", { value: description }),
    field("Tags", "tags", { value: tags.join(", "), hint: "Separated by commas." }),
    h(
      "div",
      { class: "pair" },
      field("Member limit", "maxUsers", { type: "number", min: 0, value: maxUsers, hint: "0 for no limit." }),
      field("Slow mode", "slowModeInterval", {
        type: "number",
        min: 0,
        max: MAX_SLOW_MODE_SECONDS,
        value: slowModeInterval,
        hint: "Seconds between one person’s messages.",
      }),
    ),
    checkbox("Private", "isPrivate", {
      checked: isPrivate,
      hint: "Not listed. People get in by invite, or by asking.",
    }),
  ];
}

/**
 * @param {Record<string, string>} values
 * @returns {About}
 */
function parse(values) {
  return {
    name: values.name,
    description: values.description,
    tags: values.tags
      .split(",")
      .map((tag) => tag.trim())
      .filter(Boolean),
    isPrivate: Boolean(values.isPrivate),
    maxUsers: Number(values.maxUsers),
    slowModeInterval: Number(values.slowModeInterval),
  };
}

/**
 * The form's fields that differ in `after`.
 * @param {About} before
 * @param {About} after
 * @returns {Partial<About>}
 */
function changes(before, after) {
  /** @type {(keyof About)[]} */
  const keys = ["name", "description", "tags", "isPrivate", "maxUsers", "slowModeInterval"];
  return Object.fromEntries(
    keys.filter((key) => String(before[key]) !== String(after[key])).map((key) => [key, after[key]]),
  );
}
