import { button } from "../ui/buttons.js";
import { h, keep, replace } from "../ui/dom.js";
import { explain } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { loaded } from "../ui/states.js";
import { probeDirect, probeStun, probeTurn } from "./probes.js";

/** @import { Switchboard } from "switchboard-client" */
/** @import { Finding } from "./probes.js" */
/** @typedef {{ kind: "Server" | "Direct" | "STUN" | "TURN", address?: string, run: () => Promise<Finding> }} Check */

/**
 * Says which ways to connect work from this browser. It contacts only the STUN and TURN addresses that the server names.
 * @param {Switchboard} client
 * @param {AbortSignal} signal
 */
export function connectionChecks(client, signal) {
  return loaded(async (reload) => {
    const { iceServers } = await client.request("GET", "/api/ice-servers");
    const checks = listChecks(client, iceServers, signal);
    const verdict = keep(h("p", { class: "notice", role: "status" }, "Testing…"));
    const again = keep(button("Test again", reload, { hidden: true }));
    const findings = checks.map(async ({ run }) => {
      try {
        return await run();
      } catch (error) {
        return { works: false, detail: explain(error) };
      }
    });
    Promise.all(findings).then((all) => {
      verdict.textContent = conclude(checks, all);
      again.hidden = false;
    });
    const rows = checks.map((check, index) => checkRow(check, findings[index]));
    return [verdict, h("ul", { class: "rows" }, rows), h("div", { class: "actions" }, again)];
  });
}

/**
 * @param {Switchboard} client
 * @param {RTCIceServer[]} iceServers
 * @param {AbortSignal} signal
 */
function listChecks(client, iceServers, signal) {
  /** @type {Check[]} */
  const checks = [
    { kind: "Server", address: location.host, run: () => probeSocket(client) },
    { kind: "Direct", run: () => probeDirect(signal) },
  ];
  for (const server of iceServers) {
    for (const address of [server.urls].flat()) {
      const [kind, probe] = address.startsWith("stun")
        ? /** @type {const} */ (["STUN", probeStun])
        : /** @type {const} */ (["TURN", probeTurn]);
      checks.push({ kind, address, run: () => probe({ ...server, urls: address }, signal) });
    }
  }
  return checks;
}

/**
 * @param {Switchboard} client
 * @returns {Promise<Finding>}
 */
async function probeSocket(client) {
  const gaveUp = new Promise((resolve) => setTimeout(resolve, 10_000));
  await Promise.race([client.connect(), gaveUp]);
  if (client.state !== "open")
    return { works: false, detail: "No WebSocket could be opened. A proxy may be in the way." };
  const start = performance.now();
  await client.send({ type: "keepalive" });
  return { works: true, detail: `It answered in ${Math.ceil(performance.now() - start)} ms.` };
}

/**
 * @param {Check} check
 * @param {Promise<Finding>} finding
 */
function checkRow({ kind, address }, finding) {
  const detail = h("small");
  const outcome = h("span", { class: "outcome muted" }, "Testing…");
  finding.then(({ works, detail: text }) => {
    detail.textContent = text;
    outcome.className = `outcome ${works ? "works" : "fails"}`;
    replace(outcome, icon(works ? "check" : "close"), works ? "Works" : "Does not work");
  });
  return keep(h("li", { class: "row finding" }, h("strong", {}, kind), h("code", {}, address), outcome, detail));
}

/**
 * @param {Check[]} checks
 * @param {Finding[]} findings
 */
function conclude(checks, findings) {
  /** @param {Check["kind"]} wanted */
  const works = (wanted) => checks.some(({ kind }, index) => kind === wanted && findings[index].works);
  if (!works("Server")) return "Calls and messages cannot work until the server can be reached.";
  if (works("TURN")) return "Calls should work from here, also with people on strict networks.";
  const relay = checks.some(({ kind }) => kind === "TURN")
    ? "The server’s TURN relay does not work from here."
    : "The server has no TURN relay; its administrator can turn one on.";
  if (works("STUN")) return `Most calls should work, but not those that a strict network is in the way of. ${relay}`;
  if (works("Direct")) return `Calls are likely to work only within your own network. ${relay}`;
  return `Calls cannot work from this browser. ${relay}`;
}
