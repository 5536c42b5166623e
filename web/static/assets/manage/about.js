import { liveFormDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { addServer } from "../app/servers.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { checkbox, field, form } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { toast } from "../ui/toast.js";
import { saveOnLatest } from "./stale.js";

/** @import { Server } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */
/** @import { Edits } from "./edits.js" */

/** @typedef {Pick<Server, "name" | "description" | "tags" | "isPrivate" | "maxUsers" | "slowModeInterval">} About */

const MAX_SLOW_MODE_SECONDS = 6 * 60 * 60;

/**
 * The form for a server's name and the like. It sends only the fields that the user has changed, so that one which
 * is out of date cannot, say, make public again what someone has since made private.
 * @param {Community} community
 * @param {Edits} edits
 */
export function aboutCard(community, edits) {
  const shown = aboutOf(community.server);
  /** @param {Record<string, string>} values */
  const action = async (values) => {
    const changed = changes(shown, parse(values));
    await saveOnLatest(community, async (latest) => {
      edits.check(values, typedFields(aboutOf(latest)));
      if (Object.keys(changed).length) addServer(await community.api.update({ ...changed, ifVersion: latest.version }));
    });
    edits.clear();
    toast("Saved.");
  };
  const beside = button("Password…", () => passwordDialog(community));
  // After a save, `clear` puts in each field what the server has made of it.
  return card("About", "", form({ submit: "Save", action, clear: true, beside }, fields(shown, edits)));
}

/**
 * A text field drops the line breaks that another client may have put in a description, which would look like an edit.
 * @param {Server} server
 * @returns {About}
 */
function aboutOf(server) {
  return { ...server, description: server.description.replace(/[\r\n]+/g, " ") };
}

/** @param {About} about */
function typedFields({ name, description, tags, maxUsers, slowModeInterval }) {
  return [
    { name: "name", label: "the name", value: name },
    { name: "description", label: "the description", value: description },
    { name: "tags", label: "the tags", value: tags.join(", ") },
    { name: "maxUsers", label: "the member limit", value: maxUsers },
    { name: "slowModeInterval", label: "slow mode", value: slowModeInterval },
  ];
}

/**
 * @param {Community} community
 * @param {string} password Empty for none.
 */
async function savePassword(community, password) {
  addServer(await community.api.update({ password }));
  toast("Saved.");
}

/** @param {Community} community */
function passwordDialog(community) {
  liveFormDialog([community.changed], (close) => {
    if (!community.can("manageServer")) return NOT_ALLOWED;
    const { hasPassword } = community.server;
    const remove = () => savePassword(community, "").then(close);
    return {
      title: "Server password",
      submit: "Save",
      action: ({ password }) => password && savePassword(community, password),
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

/**
 * @param {About} about
 * @param {Edits} edits
 */
function fields({ name, description, tags, isPrivate, maxUsers, slowModeInterval }, edits) {
  return [
    field("Name", "name", { ...edits.track(name), required: true }),
    field("Description", "description", edits.track(description)),
    field("Tags", "tags", { ...edits.track(tags.join(", ")), hint: "Separated by commas." }),
    h(
      "div",
      { class: "pair" },
      field("Member limit", "maxUsers", { type: "number", min: 0, ...edits.track(maxUsers), hint: "0 for no limit." }),
      field("Slow mode", "slowModeInterval", {
        type: "number",
        min: 0,
        max: MAX_SLOW_MODE_SECONDS,
        ...edits.track(slowModeInterval),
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
