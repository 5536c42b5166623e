import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h, update } from "../ui/dom.js";
import { choice, field } from "../ui/form.js";
import { icon } from "../ui/icons.js";
import { card, row } from "../ui/layout.js";
import { channelAccessDialog } from "./channel-access.js";
import { explainStale } from "./stale.js";

/** @import { Channel } from "switchboard-client" */
/** @import { Community } from "../app/community.js" */

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function channelSettings(community, signal) {
  /**
   * The route replaces the whole list, so an edit starts from the list as it is now.
   * @param {(channels: Channel[]) => Partial<Channel>[]} edit
   */
  async function save(edit) {
    const { channels: before, version } = await community.api.get();
    const channels = edit(before).map((channel, position) => ({ ...channel, position }));
    await community.api.update({ channels, ifVersion: version }).catch(explainStale);
    await community.load();
  }

  const add = () =>
    formDialog(
      "New channel",
      {
        submit: "Create",
        action: ({ name, type }) => save((all) => [...all, { name, type: type === "voice" ? type : "text" }]),
      },
      field("Name", "name", { required: true, autocomplete: "off" }),
      choice("Kind", "type", [
        ["text", "Text"],
        ["voice", "Voice"],
      ]),
    );
  /** @param {Channel} channel */
  const rename = (channel) => {
    /** @param {Record<string, string>} values */
    const action = async ({ name }) => {
      if (name !== channel.name) await save((all) => all.map((c) => (c.id === channel.id ? { ...c, name } : c)));
    };
    formDialog(
      "Rename channel",
      { submit: "Rename", action },
      field("Name", "name", { required: true, autocomplete: "off", value: channel.name }),
    );
  };
  /** @param {Channel} channel */
  const remove = ({ id, name }) =>
    confirmDialog(`Delete ${name}?`, "Anyone who is in it drops out.", "Delete", () =>
      save((all) => all.filter((channel) => channel.id !== id)),
    );

  const list = h("ul", { class: "rows" });
  community.changed.watch(() => {
    const rows = community.server.channels.map((channel) =>
      row(
        { key: channel.id, lead: icon(channel.type === "text" ? "hash" : "speaker"), title: channel.name },
        button("Access", () => channelAccessDialog(community, channel), { "aria-label": `Access to ${channel.name}` }),
        button("Rename", () => rename(channel), { "aria-label": `Rename ${channel.name}`, key: channel.id }),
        button("Delete", () => remove(channel), { "aria-label": `Delete ${channel.name}`, class: "button caution" }),
      ),
    );
    update(list, rows);
  }, signal);
  const about = "Everyone in a voice channel connects to everyone else, which suits up to about six people.";
  return card("Channels", about, list, button([icon("plus"), "New channel"], add));
}
