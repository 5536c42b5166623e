import { accountChanged, hasAdministration } from "../account/own-account.js";
import { phoneChanged } from "../calls/phone.js";
import { client, me } from "../client.js";
import { link, navigation, segments } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { iconButton } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { historyChanged } from "./history.js";
import { createServerDialog } from "./join.js";
import { navLink } from "./nav-link.js";
import { oncePerFrame } from "./once-per-frame.js";
import { communityChanged } from "./open-community.js";
import { namesChanged } from "./people.js";
import { peopleList } from "./people-list.js";
import { policies, policiesChanged } from "./policies.js";
import { requestsChanged } from "./requests.js";
import { serverEntries } from "./server-list.js";
import { serversChanged } from "./servers.js";
import { chooseStatus, STATUSES, statusChanged } from "./status.js";

/** @import { Status } from "switchboard-client" */

export function sidebar() {
  const places = h("ul");
  const people = h("div");
  const list = h("ul", { class: "server-list" });
  const draw = () => {
    if (!client.user) return;
    // In a tab of its own, so that messages and calls go on arriving in this one.
    const meeting = { class: "nav-item", href: link("meet"), target: "_blank", key: "meet" };
    update(
      places,
      h("li", {}, navLink(link(), icon("compass"), "Discover")),
      policies.roomsPolicy === "open" && h("li", {}, h("a", meeting, icon("camera"), "Start a meeting")),
      hasAdministration &&
        h("li", {}, navLink(link("admin"), icon("shield"), "Administration", null, segments()[0] === "admin")),
    );
    update(people, peopleList(render));
    update(list, serverEntries());
  };
  // A busy server changes more often than a screen does.
  const render = oncePerFrame(draw);
  const topics = [
    navigation,
    accountChanged,
    serversChanged,
    communityChanged,
    requestsChanged,
    policiesChanged,
    historyChanged,
    namesChanged,
    phoneChanged,
  ];
  for (const topic of topics) topic.watch(render);

  const create = !me().restricted && iconButton("plus", "Create a server", createServerDialog);
  return [
    h("a", { class: "brand", href: link() }, h("img", { src: "assets/icon.svg", alt: "" }), "Switchboard"),
    h(
      "nav",
      { "aria-label": "Main" },
      places,
      people,
      h("div", { class: "nav-heading" }, "Your servers", create),
      list,
    ),
    footer(),
  ];
}

function footer() {
  const picture = h("span");
  const name = h("strong", { class: "clip" });
  const options = Object.entries(STATUSES).map(([value, label]) => h("option", { value }, label));
  const status = h("select", { "aria-label": "Your status" }, options);
  const render = () => {
    if (!client.user) return;
    const { id, displayName, avatarUrl } = client.user;
    update(picture, avatar(id, displayName, { url: avatarUrl, status: client.presence.status }));
    name.textContent = displayName;
    status.value = client.presence.status;
  };
  status.addEventListener("change", () => chooseStatus(/** @type {Status} */ (status.value)));
  client.on("user", render);
  statusChanged.watch(render);
  const account = { class: "icon-button", href: link("account"), "aria-label": "Account", title: "Account" };
  return h("div", { class: "me" }, picture, h("div", {}, name, status), h("a", account, icon("person")));
}
