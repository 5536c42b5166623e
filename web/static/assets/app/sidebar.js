import { accountChanged, hasAdministration } from "../account/own-account.js";
import { joinVoice, phoneChanged } from "../calls/phone.js";
import { client, me } from "../client.js";
import { link, navigation, segments } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { historyChanged, unreadIn } from "./history.js";
import { createServerDialog } from "./join.js";
import { navLink } from "./nav-link.js";
import { setDrawer } from "./page.js";
import { nameOf, namesChanged } from "./people.js";
import { peopleList } from "./people-list.js";
import { servers, serversChanged, serversLoaded } from "./servers.js";
import { chooseStatus, STATUSES, statusChanged } from "./status.js";

/** @import { Channel, Server, Status } from "switchboard-client" */

export function sidebar() {
  const places = h("ul");
  const people = h("div");
  const list = h("ul", { class: "server-list" });
  let frame = 0;
  const draw = () => {
    frame = 0;
    if (!client.user) return;
    // In a tab of its own, so that messages and calls go on arriving in this one.
    const meeting = { class: "nav-item", href: link("meet"), target: "_blank", key: "meet" };
    update(
      places,
      h("li", {}, navLink(link(), icon("compass"), "Discover")),
      h("li", {}, h("a", meeting, icon("camera"), "Start a meeting")),
      hasAdministration &&
        h("li", {}, navLink(link("admin"), icon("shield"), "Administration", null, segments()[0] === "admin")),
    );
    update(people, peopleList(render));
    const sorted = [...servers.values()].sort((a, b) => a.name.localeCompare(b.name));
    update(list, sorted.map(serverEntry), serversLoaded && !servers.size && h("li", { class: "hint" }, "None yet."));
  };
  // A busy server changes more often than a screen does.
  const render = () => {
    if (!frame) frame = requestAnimationFrame(draw);
  };
  for (const topic of [navigation, serversChanged, historyChanged, namesChanged, phoneChanged]) topic.watch(render);
  accountChanged.listen(render);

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

function unreadDot() {
  return h("span", { class: "unread", role: "img", "aria-label": "new messages" });
}

/** @param {Server} server */
function serverEntry({ id, name, channels }) {
  const open = segments()[1] === id;
  const unread = !open && channels.some((channel) => unreadIn(id, channel.id));
  return h(
    "li",
    { key: id, class: open && "open" },
    navLink(link("servers", id), avatar(id, name, { kind: "square" }), name, unread && unreadDot(), false),
    open &&
      h(
        "ul",
        { class: "channel-list" },
        channels.map((channel) => (channel.type === "text" ? textEntry : voiceEntry)(id, channel)),
      ),
  );
}

/**
 * @param {string} serverId
 * @param {Channel} channel
 */
function textEntry(serverId, { id, name }) {
  const href = link("servers", serverId, "channels", id);
  return h("li", { key: id }, navLink(href, icon("hash"), name, unreadIn(serverId, id) > 0 && unreadDot()));
}

/**
 * @param {string} serverId
 * @param {Channel} channel
 */
function voiceEntry(serverId, { id, name }) {
  const here = client.voice?.serverId === serverId && client.voice.channelId === id;
  const occupants = client.presence
    .users(serverId)
    .filter(({ voiceState }) => voiceState?.isConnected && voiceState.roomId === id)
    .map(({ userId, displayName, voiceState }) => ({
      userId,
      displayName: displayName || nameOf(userId),
      muted: voiceState?.isMuted,
    }));
  if (here) occupants.unshift({ userId: me().id, displayName: me().displayName, muted: client.voice?.muted });
  const join = () => {
    setDrawer(false);
    return joinVoice(serverId, id);
  };
  const people = occupants.map(({ userId, displayName, muted }) =>
    h(
      "li",
      { key: userId },
      avatar(userId, displayName),
      h("bdi", { class: "clip" }, displayName),
      muted && icon("micOff"),
    ),
  );
  return h(
    "li",
    { key: id },
    button([icon("speaker"), h("span", { class: "clip" }, name)], join, {
      class: here ? "nav-item live" : "nav-item",
      "aria-label": `Join voice channel ${name}`,
      key: `voice ${serverId} ${id}`,
    }),
    people.length > 0 && h("ul", { class: "occupants", "aria-label": `In ${name}` }, people),
  );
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
