import { go, link, segments } from "../router.js";
import { button, iconButton } from "../ui/buttons.js";
import { h, replace, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { empty, failure, loading, moduleFailure } from "../ui/states.js";
import { chat } from "./chat.js";
import { Community } from "./community.js";
import { inviteDialog } from "./invite-dialog.js";
import { tryToJoin } from "./join.js";
import { memberList } from "./members.js";
import { focusComposer, page, pageHeader } from "./page.js";
import { refreshServers, servers, serversChanged } from "./servers.js";

/**
 * Kept while the user moves within one server, so that changing channel loads nothing.
 * @type {{ community: Community, life: AbortController } | undefined}
 */
let current;

/**
 * Everything under /servers/ID.
 * @param {AbortSignal} signal
 */
export function serverPage(signal) {
  const [, serverId, part, partId] = segments();
  const place = h("div", { class: "page" }, page("Server", loading()));
  const open = async () => {
    const community = await communityOf(serverId);
    if (signal.aborted) return;
    if (!community) return replace(place, outsiderPage(serverId));
    serversChanged.watch(() => servers.has(serverId) || go(link(), { replace: true }), signal);
    if (signal.aborted) return;
    if (part === "settings") return openSettings(place, community, partId, signal);
    const texts = () => community.server.channels.filter(({ type }) => type === "text");
    const wanted = () => texts().find(({ id }) => id === partId) ?? texts()[0];
    const channel = wanted();
    if (channel?.id !== partId) {
      return go(link("servers", serverId, ...(channel ? ["channels", channel.id] : [])), { replace: true });
    }
    replace(place, channelPage(community, channel, signal));
    focusComposer(place);
    serversChanged.watch(() => {
      if (wanted()?.id !== channel?.id || wanted()?.name !== channel?.name) go(location.href, { replace: true });
    }, signal);
  };
  const tryOpen = () => open().catch((error) => replace(place, page("Server", failure(error, tryOpen))));
  tryOpen();
  return place;
}

/**
 * @param {HTMLElement} place
 * @param {Community} community
 * @param {string | undefined} sectionId
 * @param {AbortSignal} signal
 */
async function openSettings(place, community, sectionId, signal) {
  const settings = await import("../manage/page.js").catch(() => null);
  if (signal.aborted) return;
  replace(place, settings ? settings.settingsPage(community, sectionId, signal) : page("Server", moduleFailure()));
}

/**
 * @param {string} serverId
 * @returns {Promise<Community | null>} Null if the user is not a member.
 */
async function communityOf(serverId) {
  if (!servers.has(serverId)) await refreshServers();
  if (current?.community.id === serverId && servers.has(serverId) && !current.life.signal.aborted) {
    return current.community;
  }
  current?.life.abort();
  if (!servers.has(serverId)) return null;
  const life = new AbortController();
  const community = new Community(serverId, life.signal);
  serversChanged.watch(() => servers.has(serverId) || life.abort(), life.signal);
  try {
    await community.load();
  } catch (error) {
    life.abort();
    throw error;
  }
  current?.life.abort();
  current = { community, life };
  return community;
}

/** @param {string} serverId */
function outsiderPage(serverId) {
  const join = button("Join", () => tryToJoin(serverId), { class: "button primary" });
  return page("Server", empty("lock", "You are not in this server", h("p", {}, "Join to see its channels."), join));
}

/**
 * @param {Community} community
 * @param {import("switchboard-client").Channel | undefined} channel
 * @param {AbortSignal} signal
 */
function channelPage(community, channel, signal) {
  const members = memberList(community, signal);
  const toggleMembers = iconButton(
    "people",
    "Members",
    () => toggleMembers.setAttribute("aria-expanded", String(members.classList.toggle("shown"))),
    { class: "icon-button members-toggle", "aria-expanded": "false" },
  );
  const tools = h("div", { class: "actions" });
  community.changed.watch(() => {
    const { pendingRequests: waiting } = community;
    const href = link("servers", community.id, "settings", ...(waiting ? ["requests"] : []));
    const label = waiting ? `Server settings, ${waiting} waiting to join` : "Server settings";
    update(
      tools,
      community.can("createInvites") &&
        button([icon("invite"), "Invite"], () => inviteDialog(community), { key: "invite" }),
      h(
        "a",
        { class: "icon-button", href, "aria-label": label, title: label, key: "settings" },
        icon("settings"),
        waiting > 0 && h("span", { class: "unread" }),
      ),
    );
  }, signal);
  const { name } = community.server;
  const subtitle = h("p", { class: "subtitle clip" }, channel && name);
  const body = channel ? chat(community, channel, signal) : empty("hash", "There is no text channel for you here");
  return [
    pageHeader(channel ? `# ${channel.name}` : name, subtitle, tools, toggleMembers),
    h("div", { class: "room" }, body, members),
  ];
}
