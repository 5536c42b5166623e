import { memberDialog } from "../app/member-dialog.js";
import { MemberPages } from "../app/member-pages.js";
import { mutedLabel } from "../safety/mute.js";
import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { card, searchBox } from "../ui/layout.js";
import { empty, failure, loading } from "../ui/states.js";
import { personRow } from "./person-row.js";

/** @import { Community } from "../app/community.js" */

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function memberSettings(community, signal) {
  const list = h("div", { class: "stack" });
  let searchLife = new AbortController();

  /** @param {string} q */
  function search(q) {
    searchLife.abort();
    searchLife = new AbortController();
    const life = AbortSignal.any([signal, searchLife.signal]);
    const pages = new MemberPages(community, q ? { q } : {}, life);
    const draw = () => update(list, memberRows(community, pages));
    pages.changed.watch(draw, life);
    community.changed.listen(draw, life);
  }

  search("");
  return card("Members", "", searchBox("Search members", search), list);
}

/**
 * @param {Community} community
 * @param {MemberPages} pages
 */
function memberRows(community, pages) {
  if (pages.error) return failure(pages.error, () => pages.reload());
  if (!pages.loaded) return loading();
  if (!pages.members.length) return empty("search", "Nobody matches");
  const rows = pages.members.map((member) =>
    personRow(
      member,
      [...community.rolesOf(member), mutedLabel(member.mutedUntil)],
      button("Open", () => memberDialog(community, member.userId), { "aria-label": `Open ${member.displayName}` }),
    ),
  );
  return [h("ul", { class: "rows" }, rows), pages.hasMore && button("Show more", () => pages.loadMore())];
}
