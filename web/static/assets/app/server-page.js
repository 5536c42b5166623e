import { go, link, segments } from "../router.js";
import { h, replace } from "../ui/dom.js";
import { failure, loading, moduleFailure } from "../ui/states.js";
import { channelPage } from "./channel-page.js";
import { openCommunity } from "./open-community.js";
import { outsiderPage } from "./outsider-page.js";
import { focusComposer, page } from "./page.js";
import { readOwnRequests } from "./requests.js";
import { servers, serversChanged } from "./servers.js";

/** @import { Community } from "./community.js" */

/**
 * Everything under /servers/ID.
 * @param {AbortSignal} signal
 */
export function serverPage(signal) {
  const [, serverId, part, partId] = segments();
  const place = h("div", { class: "page" }, page("Server", loading()));

  async function open() {
    const community = await openCommunity(serverId, signal);
    if (signal.aborted) return;
    if (!community) return openOutside();
    serversChanged.watch(() => servers.has(serverId) || go(link(), { replace: true }), signal);
    if (signal.aborted) return;
    if (part === "settings") await openSettings(community);
    else openChannel(community);
  }

  async function openOutside() {
    await readOwnRequests();
    if (signal.aborted) return;
    replace(place, outsiderPage(serverId, signal));
    serversChanged.watch(() => servers.has(serverId) && reopen(), signal);
  }

  /** @param {Community} community */
  async function openSettings(community) {
    const settings = await import("../manage/page.js").catch(() => null);
    if (signal.aborted) return;
    replace(place, settings ? settings.settingsPage(community, partId, signal) : page("Server", moduleFailure()));
  }

  /** @param {Community} community */
  function openChannel(community) {
    const channelId = textChannelId(community, partId);
    if (channelId !== partId) {
      return go(link("servers", serverId, ...(channelId ? ["channels", channelId] : [])), { replace: true });
    }
    community.changed.listen(() => textChannelId(community, partId) === channelId || reopen(), signal);
    replace(place, channelPage(community, channelId, signal));
    focusComposer(place);
  }

  function tryOpen() {
    return open().catch((error) => signal.aborted || replace(place, page("Server", failure(error, tryOpen))));
  }

  tryOpen();
  return place;
}

function reopen() {
  go(location.href, { replace: true });
}

/**
 * The text channel to show: the wanted one if the user can see it, or else the first.
 * @param {Community} community
 * @param {string | undefined} wantedId
 * @returns {string | undefined}
 */
function textChannelId(community, wantedId) {
  const ids = community.server.channels.filter(({ type }) => type === "text").map(({ id }) => id);
  return ids.find((id) => id === wantedId) ?? ids[0];
}
