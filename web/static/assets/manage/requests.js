import { button } from "../ui/buttons.js";
import { moment } from "../ui/format.js";
import { card } from "../ui/layout.js";
import { empty } from "../ui/states.js";
import { liveList } from "./live-list.js";
import { personRow } from "./person-row.js";

/**
 * @param {import("../app/community.js").Community} community
 * @param {AbortSignal} signal
 */
export function requestSettings({ api, stale }, signal) {
  const list = liveList(stale.requests, signal, {
    list: (page) => api.requests(page),
    keyOf: ({ id }) => id,
    none: () => empty("people", "Nobody is waiting"),
    item: (request, reload) => {
      // Also after a failure, which may mean that another moderator has decided it.
      const decide = (/** @type {"approved" | "rejected"} */ status) =>
        api.decideRequest(request.id, status).finally(reload);
      return personRow(
        request,
        [moment(request.createdAt), request.message],
        button("Approve", () => decide("approved"), { class: "button primary" }),
        button("Reject", () => decide("rejected")),
      );
    },
  });
  return card("Requests to join", "", list);
}
