import { addServer } from "../app/servers.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { h, keep, replace } from "../ui/dom.js";
import { checkbox, field, form } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { toast } from "../ui/toast.js";
import { isStale } from "./stale.js";

/** @import { Server } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */

/** @typedef {Pick<Server, "name" | "description" | "tags" | "isPrivate" | "maxUsers" | "slowModeInterval">} About */

const STALE =
  "Someone else changed these settings while you were editing, so nothing was saved. " +
  "The form now has their changes as well as yours: check it, and save again.";

/**
 * The form for a server's name and the like. It saves with `ifVersion`, so that one which was left open
 * cannot, say, make public again what someone has since made private.
 * @param {Community} community
 */
export function aboutCard(community) {
  const { api } = community;
  const inputs = keep(h("div", { class: "stack" }, fields(community.server)));
  let read = community.server;

  /** @param {Server} server */
  const saved = (server) => {
    addServer(server);
    toast("Saved.");
  };

  /** @param {About} entered */
  async function save(entered) {
    try {
      read = await api.update({ ...entered, ifVersion: read.version });
      saved(read);
    } catch (error) {
      if (!isStale(error)) throw error;
      const before = read;
      read = await api.get();
      // The version also rises with a new role or password, which this form would not undo.
      if (!Object.keys(changes(before, read)).length) return save(entered);
      replace(inputs, fields({ ...read, ...changes(before, entered) }));
      throw new Error(STALE);
    }
  }

  const password = () => {
    const { hasPassword } = community.server;
    /** @param {Record<string, string>} values */
    const action = async ({ password }) => {
      // If there was no password and none was typed, send nothing: that would remove one that someone else has just set.
      if (password || hasPassword) saved(await api.update({ password }));
    };
    formDialog(
      "Server password",
      { submit: "Save", action },
      h("p", { class: "muted" }, hasPassword ? "This server has a password." : "This server has no password."),
      field("New password", "password", {
        type: "password",
        autocomplete: "off",
        hint: "Leave it empty for none. An invite skips it.",
      }),
    );
  };
  const beside = button("Password…", password);
  return card("About", "", form({ submit: "Save", action: (values) => save(parse(values)), beside }, inputs));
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
