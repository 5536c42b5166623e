import { SwitchboardError } from "switchboard-client";

const MAX_TRIES = 3;

/**
 * For a route that replaces a whole list, which would undo what someone else has changed. `save` applies the user's
 * edit to the list as it is now, and sends the server's version as `ifVersion`. If that is refused, it is called again.
 * @param {import("../app/community.js").Community} community
 * @param {(server: import("switchboard-client").Server) => Promise<unknown>} save
 */
export async function saveOnLatest(community, save) {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    try {
      await save(await community.api.get());
      return community.refresh();
    } catch (error) {
      if (!(error instanceof SwitchboardError && error.code === "STALE")) throw error;
    }
  }
  throw new Error("Someone else is changing this server, so nothing was saved. Try again.");
}
