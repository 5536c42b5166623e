import { liveConfirmDialog, liveFormDialog, NOT_ALLOWED } from "../app/live-dialog.js";
import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { checkbox, choice, field, fieldset, ticked } from "../ui/form.js";
import { isolate } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { card, row } from "../ui/layout.js";
import { Topic } from "../ui/topic.js";
import { CHANNEL_GONE, channelAccessDialog, mayEditAccess } from "./channel-access.js";
import { Edits } from "./edits.js";
import { CHANNEL_PERMISSIONS } from "./permissions.js";
import { saveOnLatest } from "./stale.js";

/** @import { Channel, ServerFields } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */
/** @import { FormOptions } from "../ui/form.js" */

/** @type {[string, string][]} */
const KINDS = [
  ["text", "Text"],
  ["voice", "Voice"],
];

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function channelSettings(community, signal) {
  const list = h("ul", { class: "rows" });
  const rows = () => community.server.channels.map((channel) => channelRow(community, channel));
  community.changed.watch(() => update(list, rows()), signal);
  const about = "Everyone in a voice channel connects to everyone else, which suits up to about six people.";
  const add = button([icon("plus"), "New channel"], () => newChannelDialog(community));
  return card("Channels", about, list, add);
}

/**
 * @param {Community} community
 * @param {Channel} channel
 */
function channelRow(community, { id, name, type }) {
  const lead = icon(type === "text" ? "hash" : "speaker");
  return row(
    { key: id, lead, title: name, detail: community.isPrivate(id) && "Private" },
    mayEditAccess(community) &&
      button("Access", () => channelAccessDialog(community, id), { "aria-label": `Access to ${name}` }),
    button("Rename", () => renameDialog(community, id), { "aria-label": `Rename ${name}` }),
    mayDelete(community, id) &&
      button("Delete", () => deleteDialog(community, id), { "aria-label": `Delete ${name}`, class: "button caution" }),
  );
}

/**
 * Someone who is denied something in a channel may not delete it, since they could then make it again without that.
 * @param {Community} community
 * @param {string} channelId
 */
function mayDelete(community, channelId) {
  return CHANNEL_PERMISSIONS.every((permission) => community.can(permission, channelId) || !community.can(permission));
}

/**
 * @param {Community} community
 * @param {(channels: Channel[]) => NonNullable<ServerFields["channels"]>} edit
 */
function saveChannels(community, edit) {
  return saveOnLatest(community, ({ channels: before, version }) => {
    const channels = edit(before).map((channel, position) => ({ ...channel, position }));
    return community.api.update({ channels, ifVersion: version });
  });
}

/** @param {Community} community */
function newChannelDialog(community) {
  const toggled = new Topic();
  let showsRoles = false;
  /** @param {Event} event */
  const onchange = (event) => {
    showsRoles = /** @type {HTMLInputElement} */ (event.currentTarget).checked;
    toggled.notify();
  };
  /** @type {FormOptions["action"]} */
  const action = ({ name, type, isPrivate }, data) => {
    const own = community.topRole ? [community.topRole.id] : [];
    const visibleTo = isPrivate ? [...own, ...ticked(data, "visibleTo")] : undefined;
    return saveChannels(community, (all) => [...all, { name, type: type === "voice" ? type : "text", visibleTo }]);
  };
  liveFormDialog([community.changed, toggled], () => {
    if (!community.can("manageChannels")) return NOT_ALLOWED;
    // Someone without a role would be hidden from their own channel. Once ticked, the box stays, and the server explains.
    const offersPrivate = mayEditAccess(community) || showsRoles;
    const hint = "Only the owner and the roles that you choose can see it.";
    const fields = [
      field("Name", "name", { required: true, autocomplete: "off" }),
      choice("Kind", "type", KINDS),
      offersPrivate && checkbox("Private", "isPrivate", { hint, onchange }),
      showsRoles && viewersFieldset(community),
    ];
    return { title: "New channel", submit: "Create", action, fields };
  });
}

/** @param {Community} community */
function viewersFieldset({ roles, topRole }) {
  const boxes = roles
    .filter(({ id }) => id !== "everyone")
    .map(({ id, name }) => {
      const own = id === topRole?.id && { checked: true, disabled: true, hint: "Your role, so that you can see it." };
      return checkbox(name, "visibleTo", { value: id, ...own });
    });
  const none = h(
    "p",
    { class: "muted" },
    "There are no roles yet. Create one under Roles, then allow it under Access.",
  );
  return fieldset("Who can see it", boxes.length ? boxes : none);
}

/**
 * @param {Community} community
 * @param {string} channelId
 */
function renameDialog(community, channelId) {
  const edits = new Edits();
  liveFormDialog([community.changed], () => {
    const channel = community.channel(channelId);
    if (!channel) return CHANNEL_GONE;
    if (!community.can("manageChannels")) return NOT_ALLOWED;
    /** @param {Record<string, string>} values */
    const action = async ({ name }) => {
      if (name === channel.name) return;
      await saveChannels(community, (all) => {
        const latest = all.find(({ id }) => id === channelId);
        if (!latest) throw new Error(CHANNEL_GONE);
        edits.check({ name }, [{ name: "name", label: "the name", value: latest.name }]);
        return all.map((other) => (other.id === channelId ? { ...other, name } : other));
      });
    };
    const fields = field("Name", "name", { required: true, autocomplete: "off", ...edits.track(channel.name) });
    return { title: "Rename channel", submit: "Rename", action, fields };
  });
}

/**
 * @param {Community} community
 * @param {string} channelId
 */
function deleteDialog(community, channelId) {
  liveConfirmDialog([community.changed], () => {
    const channel = community.channel(channelId);
    if (!channel) return CHANNEL_GONE;
    if (!community.can("manageChannels")) return NOT_ALLOWED;
    return {
      title: `Delete ${isolate(channel.name)}?`,
      consequence: "Anyone who is in it drops out.",
      submit: "Delete",
      action: () => saveChannels(community, (all) => all.filter(({ id }) => id !== channelId)),
    };
  });
}
