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
import { servers, serversChanged } from "./servers.js";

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
  serversChanged.listen(results.redraw, signal);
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

/** @param {import("switchboard-client").Server} server */
function serverCard({ id, name, description, tags, memberCount, onlineCount, hasPassword }) {
  const open = h("a", { class: "button", href: link("servers", id), "aria-label": `Open ${name}` }, "Open");
  const join = button([hasPassword && icon("lock"), "Join"], () => tryToJoin(id), {
    class: "button tonal",
    "aria-label": `Join ${name}`,
  });
  const online = client.presence.serverIds.includes(id) ? client.presence.onlineCount(id) : onlineCount;
  const size = h("small", {}, `${count(memberCount, "member")} · ${online} online`);
  return h(
    "li",
    { class: "server-card" },
    h("header", {}, avatar(id, name, { kind: "square" }), h("h3", { class: "clip" }, name)),
    h("p", { class: "muted" }, description),
    tags.length > 0 && h("div", { class: "badges" }, tags.slice(0, 5).map(badge)),
    h("footer", {}, size, servers.has(id) ? open : join),
  );
}
