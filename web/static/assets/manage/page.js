import { page } from "../app/page.js";
import { link } from "../router.js";
import { h, replace, update } from "../ui/dom.js";
import { tabs } from "../ui/layout.js";
import { channelSettings } from "./channels.js";
import { generalSettings } from "./general.js";
import { inviteSettings } from "./invites.js";
import { memberSettings } from "./members.js";
import { banSettings, moderationLog, muteSettings } from "./moderation.js";
import { requestSettings } from "./requests.js";
import { roleSettings } from "./roles.js";

/** @import { Community } from "../app/community.js" */
/** @import { Child } from "../ui/dom.js" */

/**
 * @typedef {object} Section
 * @property {string} id
 * @property {string} title
 * @property {string[]} [needs] The user must have one of these permissions.
 * @property {(community: Community, signal: AbortSignal) => Child} render What it returns keeps itself current.
 */

/** @type {Section[]} */
const SECTIONS = [
  { id: "general", title: "General", render: generalSettings },
  { id: "channels", title: "Channels", needs: ["manageChannels"], render: channelSettings },
  { id: "members", title: "Members", render: memberSettings },
  { id: "roles", title: "Roles", needs: ["manageRoles"], render: roleSettings },
  { id: "invites", title: "Invites", needs: ["createInvites"], render: inviteSettings },
  { id: "requests", title: "Requests", needs: ["manageRequests"], render: requestSettings },
  { id: "mutes", title: "Mutes", needs: ["kickMembers"], render: muteSettings },
  { id: "bans", title: "Bans", needs: ["banMembers"], render: banSettings },
  { id: "log", title: "Log", needs: ["kickMembers", "banMembers"], render: moderationLog },
];

/**
 * A server's settings, showing only the sections that the user may use.
 * @param {Community} community
 * @param {string | undefined} sectionId
 * @param {AbortSignal} signal
 */
export function settingsPage(community, sectionId, signal) {
  const place = h("div", { class: "page" });
  const content = h("div", { class: "stack" });
  /** @type {{ section: Section, life: AbortController } | undefined} */
  let shown;

  /** @param {Section} section */
  function show(section) {
    shown?.life.abort();
    shown = { section, life: new AbortController() };
    replace(content, section.render(community, AbortSignal.any([signal, shown.life.signal])));
  }

  community.changed.watch(() => {
    const allowed = SECTIONS.filter(({ needs }) => !needs || needs.some((permission) => community.can(permission)));
    const section = allowed.find(({ id }) => id === sectionId) ?? allowed[0];
    if (section !== shown?.section) show(section);
    const entries = allowed.map(({ id, title }) => ({
      title,
      href: link("servers", community.id, "settings", id),
      current: id === section.id,
    }));
    update(place, page(`${community.server.name} settings`, tabs("Server settings", entries), content));
  }, signal);
  return place;
}
