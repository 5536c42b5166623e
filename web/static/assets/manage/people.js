import { memberDialog } from "../app/member-dialog.js";
import { MemberPages } from "../app/member-pages.js";
import { client } from "../client.js";
import { mutedLabel } from "../safety/mute.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { capitalize, isolate, moment } from "../ui/format.js";
import { card, row, searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty, failure, loading } from "../ui/states.js";

/** @import { Community } from "../app/community.js" */

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function memberSettings(community, signal) {
  const list = h("div", { class: "stack" });
  let pages = new MemberPages(community, {});
  const render = () => {
    const rows = pages.members.map((member) => {
      const { userId, displayName, username, mutedUntil } = member;
      const detail = [
        username && `@${isolate(username)}`,
        ...community.rolesOf(member),
        mutedUntil && mutedLabel(mutedUntil),
      ];
      return row(
        {
          key: userId,
          lead: avatar(userId, displayName),
          title: displayName,
          detail: detail.filter(Boolean).join(" · "),
        },
        button("Open", () => memberDialog(community, userId), {
          "aria-label": `Open ${displayName}`,
          key: userId,
        }),
      );
    });
    if (pages.error)
      update(
        list,
        failure(pages.error, () => pages.loadMore()),
      );
    else if (!pages.loaded) update(list, loading());
    else if (!rows.length) update(list, empty("search", "Nobody matches"));
    else
      update(
        list,
        h("ul", { class: "rows" }, rows),
        pages.hasMore && button("Show more", () => pages.loadMore(), { key: "more" }),
      );
  };
  client.on("message", (message) => pages.follow(message), { signal });
  for (const topic of [community.changed, community.membersChanged]) topic.watch(render, signal);
  const search = searchBox("Search members", (q) => {
    pages = new MemberPages(community, { q });
  });
  return card("Members", "", search, list);
}

/**
 * @param {Community} community
 * @param {AbortSignal} signal
 */
export function requestSettings(community, signal) {
  const { api } = community;
  const list = pagedList({
    list: (page) => api.requests(page),
    keyOf: ({ id }) => id,
    none: () => empty("people", "Nobody is waiting"),
    item: ({ id, userId, displayName = userId, message }, reload) =>
      row(
        { lead: avatar(userId, displayName), title: displayName, detail: message },
        button("Approve", () => api.decideRequest(id, "approved").then(reload), { class: "button primary" }),
        button("Reject", () => api.decideRequest(id, "rejected").then(reload)),
      ),
  });
  let waiting = community.pendingRequests;
  community.changed.watch(() => {
    if (waiting !== community.pendingRequests) list.reload();
    waiting = community.pendingRequests;
  }, signal);
  return card("Requests to join", "", list);
}

/** @param {Community} community */
export function banSettings({ api }) {
  const list = pagedList({
    list: (page) => api.bans(page),
    keyOf: ({ userId }) => userId,
    none: () => empty("shield", "Nobody is banned"),
    item: ({ userId, displayName, reason, expiresAt }, reload) => {
      const name = displayName || `Deleted account ${userId}`;
      return row(
        {
          lead: avatar(userId, name),
          title: name,
          detail: [expiresAt ? `Until ${moment(expiresAt)}` : "No end date", reason].filter(Boolean).join(" · "),
        },
        button("Unban", () => api.unban(userId).then(reload), { "aria-label": `Unban ${name}` }),
      );
    },
  });
  return card("Bans", "", list);
}

/** @param {Community} community */
export function moderationLog({ api }) {
  const list = pagedList({
    list: (page) => api.moderationLog(page),
    keyOf: ({ createdAt, action, targetUserId }) => `${createdAt} ${action} ${targetUserId}`,
    none: () => empty("shield", "Nobody has been muted, kicked or banned"),
    item: ({ action, actorName, targetName, reason, createdAt }) =>
      row(
        {
          title: `${capitalize(action)}: ${targetName || "a deleted account"}`,
          detail: [`By ${actorName || "a deleted account"}`, reason].filter(Boolean).join(" · "),
        },
        h("small", {}, moment(createdAt)),
      ),
  });
  return card("Moderation log", "", list);
}
