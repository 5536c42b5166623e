import { iconButton } from "./buttons.js";
import { h, update } from "./dom.js";
import { clock } from "./format.js";
import { icon } from "./icons.js";

/** @import { Child } from "./dom.js" */

/** A first connection that takes a moment is not worth a warning. */
const PATIENCE_MS = 3_000;

/**
 * A notice across the top of the page.
 * @param {string} text
 * @param {...Child} actions
 */
export function banner(text, ...actions) {
  return h("div", { key: text, class: "banner" }, icon("alert"), h("p", {}, text), ...actions);
}

/**
 * Says when the server cannot be reached, and when messages were missed for good.
 * @param {import("switchboard-client").Switchboard} client
 * @param {AbortSignal} [signal]
 */
export function connectionBanners(client, signal) {
  const place = h("div", { role: "status" });
  let patient = true;
  let missedAt = 0;
  /** @param {number} time Zero once the user has seen it. */
  const setMissed = (time) => {
    missedAt = time;
    render();
  };
  const render = () =>
    update(
      place,
      (client.state === "reconnecting" || (client.state === "connecting" && !patient)) &&
        banner(navigator.onLine ? "No connection to the server. Reconnecting…" : "You are offline. Reconnecting…"),
      missedAt > 0 &&
        banner(
          `The connection was interrupted. You may have missed messages sent before ${clock(missedAt)}.`,
          iconButton("close", "Dismiss", () => setMissed(0), { key: "dismiss" }),
        ),
      !isSecureContext &&
        banner("The camera and microphone need https. On this address you can chat, watch and listen."),
    );
  setTimeout(() => {
    patient = false;
    render();
  }, PATIENCE_MS);
  client.on("state", render, { signal });
  client.on("gap", () => setMissed(client.serverTime()), { signal });
  render();
  return place;
}
