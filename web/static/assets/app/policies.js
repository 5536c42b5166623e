// The installation's settings that limit whom the user can reach, so that the app offers nothing that would be refused.

import { client } from "../client.js";
import { Topic } from "../ui/topic.js";
import { reconnected, refresher } from "./updates.js";

export const policiesChanged = new Topic();

/** @type {{ directPolicy: "open" | "members", roomsPolicy: "open" | "granted" }} The defaults, until they are read. */
export let policies = { directPolicy: "open", roomsPolicy: "open" };

/** Reads the policies each time that the socket connects, since they change only when the server restarts. */
export function followPolicies() {
  const refresh = refresher(async () => {
    policies = await client.request("GET", "/api/policies");
    policiesChanged.notify();
  });
  reconnected.listen(refresh);
}
