import { showInvite } from "../app/invite-dialog.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { choice, field, form } from "../ui/form.js";
import { count, moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { empty } from "../ui/states.js";
import { liveList } from "./live-list.js";

const HOUR = 3_600_000;

/**
 * @param {import("../app/community.js").Community} community
 * @param {AbortSignal} signal
 */
export function inviteSettings(community, signal) {
  const { api } = community;
  const list = liveList(community.stale.invites, signal, {
    list: (page) => api.invites(page),
    keyOf: ({ id }) => id,
    expiryOf: ({ expiresAt }) => expiresAt,
    none: () => empty("invite", "No open invites"),
    item: (invite, reload) =>
      row(
        {
          title: invite.maxUses
            ? `Used ${invite.uses} of ${count(invite.maxUses, "time")}`
            : `Used ${count(invite.uses, "time")}`,
          detail: `Expires ${moment(invite.expiresAt)}`,
        },
        button("Show link", () => showInvite(community, invite)),
        button("Revoke", () => api.revokeInvite(invite.id).then(reload), { class: "button caution" }),
      ),
  });
  /** @param {Record<string, string>} values */
  const action = async ({ life, maxUses }) => {
    showInvite(community, await api.createInvite({ expiresInMs: Number(life), maxUses: Number(maxUses) || undefined }));
    await list.reload();
  };
  const creation = form(
    { submit: "Create invite", action },
    h(
      "div",
      { class: "pair" },
      choice("Lasts", "life", [
        [240 * HOUR, "10 days"],
        [24 * HOUR, "A day"],
        [HOUR, "An hour"],
      ]),
      field("Uses", "maxUses", { type: "number", min: 1, placeholder: "No limit" }),
    ),
  );
  return [
    card("New invite", "An invite passes privacy and the password, but never a ban.", creation),
    card("Open invites", "", list),
  ];
}
