import { client, me } from "../client.js";
import { link } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { createServerDialog, tryToJoin } from "./join.js";
import { page } from "./page.js";
import { ownRequests, requestsChanged } from "./requests.js";
import { servers, serversChanged } from "./servers.js";
import { reconnected } from "./updates.js";

/** @import { Server } from "switchboard-client" */

/** @param {AbortSignal} signal */
export function discoverPage(signal) {
  let q = "";
  const results = pagedList({
    className: "server-grid",
    list: async (page) => (await client.servers.search({ q, ...page })).servers,
    keyOf: ({ id }) => id,
    item: serverCard,
    none: () =>
      q
        ? empty("search", "No server matches", h("p", {}, "Try fewer words. Private servers are not listed."))
        : empty("compass", "No public servers yet", h("p", {}, "Create a server, then invite someone to call.")),
  });
  // Nothing announces a change to a server that the user is not in.
  results.follow(signal, reconnected);
  for (const topic of [serversChanged, requestsChanged]) topic.listen(results.redraw, signal);
  client.on("server_deleted", () => results.reload(), { signal });
  const search = searchBox("Search servers", (query) => {
    q = query;
    results.restart();
  });
  const create =
    !me().restricted && button([icon("plus"), "New server"], createServerDialog, { class: "button primary" });
  return page(
    "Discover",
    h(
      "div",
      { class: "intro" },
      h("h2", {}, "Find your people"),
      h("p", { class: "muted" }, "A server is a place for a group, with channels to chat and talk in."),
    ),
    h("div", { class: "toolbar" }, search, create),
    results,
  );
}

/** @param {Server} listed */
function serverCard(listed) {
  const { id } = listed;
  const { name, description, tags } = servers.get(id) ?? listed;
  const online = client.presence.serverIds.includes(id) ? client.presence.onlineCount(id) : listed.onlineCount;
  const size = h("small", {}, `${count(listed.memberCount, "member")} · ${online} online`);
  return h(
    "li",
    { class: "server-card" },
    h("header", {}, avatar(id, name, { kind: "square" }), h("h3", { class: "clip" }, name)),
    h("p", { class: "muted" }, description),
    tags.length > 0 && h("div", { class: "badges" }, tags.slice(0, 5).map(badge)),
    h("footer", {}, size, wayIn(listed, name)),
  );
}

/**
 * @param {Server} server
 * @param {string} name
 */
function wayIn({ id, hasPassword, memberCount, maxUsers }, name) {
  const href = link("servers", id);
  if (servers.has(id)) return h("a", { class: "button", href, "aria-label": `Open ${name}` }, "Open");
  if (ownRequests.get(id)?.status === "pending") {
    return h("a", { class: "button", href, "aria-label": `Waiting for approval at ${name}` }, "Waiting");
  }
  if (maxUsers > 0 && memberCount >= maxUsers) return badge("Full");
  return button([hasPassword && icon("lock"), "Join"], () => tryToJoin(id), {
    class: "button tonal",
    "aria-label": `Join ${name}`,
  });
}
