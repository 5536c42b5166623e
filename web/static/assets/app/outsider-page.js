import { button } from "../ui/buttons.js";
import { h, update } from "../ui/dom.js";
import { isolate, moment } from "../ui/format.js";
import { empty } from "../ui/states.js";
import { askToJoin, tryToJoin } from "./join.js";
import { page } from "./page.js";
import { ownRequests, requestsChanged } from "./requests.js";

/**
 * A server that the user is not in: how to get in, and what has become of their request.
 * @param {string} serverId
 * @param {AbortSignal} signal
 */
export function outsiderPage(serverId, signal) {
  const place = h("div", { class: "page" });
  requestsChanged.watch(() => {
    const request = ownRequests.get(serverId);
    update(place, page(request?.serverName || "Server", request ? requestState(request) : joinOffer(serverId)));
  }, signal);
  return place;
}

/** @param {string} serverId */
function joinOffer(serverId) {
  const join = button("Join", () => tryToJoin(serverId), { class: "button primary" });
  return empty("lock", "You are not in this server", h("p", {}, "Join to see its channels."), join);
}

/** @param {import("./requests.js").OwnRequest} request */
function requestState({ serverId, serverName, status, message, createdAt }) {
  const asked = h("p", {}, `You asked on ${moment(createdAt)}`, message ? `: “${isolate(message)}”` : ".");
  // A public server also lets in whoever has its password.
  const join = serverName !== "" && button("Join", () => tryToJoin(serverId), { class: "link" });
  if (status === "rejected") {
    const again = button("Ask again", () => askToJoin(serverId));
    return empty("block", "Your request was rejected", asked, again, join);
  }
  const change = button(message ? "Change the message" : "Add a message", () => askToJoin(serverId));
  const next = h("p", {}, "The server opens here once someone approves it.");
  return empty("clock", "Your request is waiting", asked, next, change, join);
}
