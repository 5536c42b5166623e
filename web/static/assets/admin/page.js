import { accountChanged } from "../account/own-account.js";
import { page } from "../app/page.js";
import { client } from "../client.js";
import { link, segments } from "../router.js";
import { h, keep } from "../ui/dom.js";
import { tabs } from "../ui/layout.js";
import { empty, loaded } from "../ui/states.js";
import { auditLog } from "./audit.js";
import { permissionGroups } from "./groups.js";
import { apiKeys } from "./keys.js";
import { nodes } from "./nodes.js";
import { overview } from "./overview.js";
import { profiles } from "./profiles.js";
import { servers } from "./servers.js";
import { settings } from "./settings.js";
import { openView } from "./view.js";
import { webhooks } from "./webhooks.js";

/** @import { Child } from "../ui/dom.js" */
/** @import { View } from "./view.js" */

/** @type {{ id: string, title: string, needs: string, render: (view: View) => Child }[]} */
const SECTIONS = [
  { id: "overview", title: "Overview", needs: "ADMIN", render: overview },
  { id: "profiles", title: "Profiles", needs: "MANAGE_PROFILES", render: profiles },
  { id: "servers", title: "Servers", needs: "MANAGE_SERVERS", render: servers },
  { id: "groups", title: "Permissions", needs: "MANAGE_PERMISSIONS", render: permissionGroups },
  { id: "settings", title: "Settings", needs: "MANAGE_SETTINGS", render: settings },
  { id: "backend", title: "Backend", needs: "ADMIN", render: (view) => [apiKeys(view), webhooks(view)] },
  { id: "nodes", title: "Nodes", needs: "ADMIN", render: nodes },
  { id: "audit", title: "Audit log", needs: "ADMIN", render: auditLog },
];

/** @param {AbortSignal} signal */
export function adminPage(signal) {
  /** @type {{ permissions: string, content: Child, closer: AbortController } | undefined} */
  let shown;
  signal.addEventListener("abort", () => shown?.closer.abort());
  const content = loaded(async () => {
    const profile = await client.request("GET", "/api/auth/me");
    if (signal.aborted) return null;
    // Drawing a section anew empties its searches and forms, so only a change of permissions does that.
    const permissions = profile.permissions.join();
    if (shown?.permissions !== permissions) {
      shown?.closer.abort();
      const closer = new AbortController();
      shown = { permissions, closer, content: currentSection(openView(profile, closer.signal)) };
    }
    return shown?.content;
  });
  return page("Administration", content.follow(signal, accountChanged));
}

/** @param {View} view */
function currentSection(view) {
  const allowed = SECTIONS.filter(({ needs }) => view.can(needs));
  if (!allowed.length) {
    const why = h("p", {}, "Your account has no administrative permission.");
    return keep(empty("lock", "This is for administrators", why));
  }
  const section = allowed.find(({ id }) => id === segments()[1]) ?? allowed[0];
  const entries = allowed.map(({ id, title }) => ({ title, href: link("admin", id), current: id === section.id }));
  return [tabs("Administration", entries), h("div", { class: "stack" }, section.render(view))].map(keep);
}
