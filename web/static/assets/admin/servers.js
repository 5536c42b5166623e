import { client } from "../client.js";
import { link } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { confirmDialog, formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, fieldset } from "../ui/form.js";
import { count, isolate } from "../ui/format.js";
import { badge, card, row, searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { list } from "./api.js";

/** @typedef {{ id: string, name: string, ownerId: string, ownerName: string, isPrivate: boolean, memberCount: number }} Summary */

/**
 * Lists all servers, or those of the user whose id is in `?owner=`.
 * @param {import("./view.js").View} view
 */
export function servers(view) {
  const ownerId = new URLSearchParams(location.search).get("owner") ?? "";
  let q = "";
  const none = () => {
    if (q) return empty("search", "No server matches");
    return empty("people", ownerId ? "They own no server" : "No servers yet");
  };
  const found = pagedList({
    list: (page) => list("/api/admin/servers", "servers", { q, ownerId, ...page }),
    keyOf: ({ id }) => id,
    none,
    item: serverRow,
  });
  const search = searchBox("Search by name or owner", (query) => {
    q = query;
    found.restart();
  });
  const showAll = h("a", { class: "button", href: link("admin", "servers") }, "Show all servers");
  const about = ownerId ? "Those that one user owns." : "Every server on this Switchboard, private ones too.";
  return card("Servers", about, h("div", { class: "toolbar filters" }, search, ownerId && showAll), view.live(found));
}

/**
 * @param {Summary} server
 * @param {() => Promise<void>} reload
 */
function serverRow(server, reload) {
  const { id, name, ownerName, isPrivate, memberCount } = server;
  const remove = () =>
    confirmDialog(
      `Delete ${isolate(name)}?`,
      `Its channels, roles and invites go for good. It has ${count(memberCount, "member")}.`,
      "Delete",
      () => client.server(id).delete().finally(reload),
    );
  return row(
    {
      lead: avatar(id, name, { kind: "square" }),
      title: [name, isPrivate && [" ", badge("Private")]],
      detail: `Owned by ${isolate(ownerName)} · ${count(memberCount, "member")}`,
    },
    memberCount > 1 && button("Transfer", () => transferDialog(server, reload), { "aria-label": `Transfer ${name}` }),
    button("Delete", remove, { "aria-label": `Delete ${name}`, class: "button caution" }),
  );
}

/**
 * @param {Summary} server
 * @param {() => Promise<void>} reload
 */
function transferDialog({ id, name, ownerId, ownerName }, reload) {
  let q = "";
  const members = pagedList({
    className: "choices",
    list: (page) => client.server(id).members({ q, ...page }),
    keyOf: ({ userId }) => userId,
    none: () => h("small", {}, "No member matches."),
    item: ({ userId, username, displayName }) => {
      const isOwner = userId === ownerId;
      const hint = [username !== displayName && username, isOwner && "The owner now"].filter(Boolean).join(" · ");
      return h("li", {}, checkbox(displayName, "newOwner", { type: "radio", value: userId, hint, disabled: isOwner }));
    },
  });
  const search = searchBox("Search members", (query) => {
    q = query;
    members.restart();
  });
  /** @param {Record<string, string>} values */
  const action = async ({ newOwner }) => {
    if (!newOwner) throw new Error("choose the new owner");
    await client.server(id).transfer(newOwner).finally(reload);
  };
  formDialog(
    `Transfer ${isolate(name)}`,
    { submit: "Transfer", action },
    h("p", { class: "muted" }, `${isolate(ownerName)} stays as a member.`),
    fieldset("New owner", search, members),
  );
}
