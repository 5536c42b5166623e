import { SwitchboardError } from "switchboard-client";
import { capture } from "../calls/devices.js";
import { button } from "../ui/buttons.js";
import { h, keep, replace, update } from "../ui/dom.js";
import { explain } from "../ui/explain.js";
import { icon } from "../ui/icons.js";
import { loaded } from "../ui/states.js";
import { deviceAccess } from "./access.js";
import { probeDirect, probeStun, probeTurn } from "./probes.js";

/** @import { Switchboard } from "switchboard-client" */
/** @import { Access } from "./access.js" */
/** @import { Finding } from "./probes.js" */
/** @typedef {{ kind: "Server" | "Direct" | "STUN" | "TURN", address?: string, run: () => Promise<Finding> }} Check */

/** @type {Finding} */
const UNKNOWN = { outcome: "unknown", detail: "No answer, but this browser may be hiding its networks from the test." };
const LABELS = { works: "Works", fails: "Does not work", silent: "Does not work", unknown: "Not known" };

/**
 * Says which ways to connect work from this browser. It contacts only the STUN and TURN addresses that the server names.
 * @param {Switchboard} client
 * @param {AbortSignal} signal
 */
export function connectionChecks(client, signal) {
  /**
   * Open, and muted, for one run that the user asks for. Some browsers show their networks only while it is open.
   * @type {MediaStreamTrack | undefined}
   */
  let microphone;
  signal.addEventListener("abort", () => microphone?.stop());

  async function testWithMicrophone() {
    [microphone] = await capture(["audio"]);
    if (microphone) microphone.enabled = false;
    if (signal.aborted) microphone?.stop();
    else await place.reload();
  }

  const place = loaded(async (reload) => {
    const held = microphone?.readyState === "live" ? microphone : undefined;
    const access = held ? "granted" : await deviceAccess();
    const { iceServers } = await client.request("GET", "/api/ice-servers").catch((error) => {
      held?.stop();
      throw error;
    });
    const checks = listChecks(client, iceServers, signal);
    const progress = held ? "Testing, with your microphone open and muted…" : "Testing…";
    const verdict = keep(h("p", { class: "notice", role: "status" }, progress));
    const actions = keep(h("div", { class: "actions" }));
    const findings = checks.map((check) => runCheck(check, access === "granted"));
    Promise.all(findings).then((all) => {
      held?.stop();
      const canAsk = all.includes(UNKNOWN) && access === "prompt";
      verdict.textContent = conclude(checks, all, access);
      update(
        actions,
        canAsk && button("Allow the microphone", testWithMicrophone, { class: "button primary" }),
        button("Test again", reload),
      );
    });
    const rows = checks.map((check, index) => checkRow(check, findings[index]));
    return [verdict, h("ul", { class: "rows" }, rows), actions];
  });
  return place;
}

/**
 * @param {Check} check
 * @param {boolean} hasAccess Whether the page may use a device, as it may in a call.
 * @returns {Promise<Finding>}
 */
async function runCheck({ run }, hasAccess) {
  try {
    const finding = await run();
    return finding.outcome === "silent" && !hasAccess ? UNKNOWN : finding;
  } catch (error) {
    const detail = error instanceof SwitchboardError ? explain(error) : "This browser could not try it.";
    return { outcome: "fails", detail };
  }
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
    return { outcome: "fails", detail: "No WebSocket could be opened. A proxy may be in the way." };
  const start = performance.now();
  await client.send({ type: "keepalive" });
  return { outcome: "works", detail: `It answered in ${Math.ceil(performance.now() - start)} ms.` };
}

/**
 * @param {Check} check
 * @param {Promise<Finding>} finding
 */
function checkRow({ kind, address }, finding) {
  const detail = h("small");
  const label = h("span", { class: "outcome muted" }, "Testing…");
  finding.then(({ outcome, detail: text }) => {
    detail.textContent = text;
    if (outcome === "unknown") return replace(label, LABELS.unknown);
    label.className = `outcome ${outcome === "works" ? "works" : "fails"}`;
    replace(label, icon(outcome === "works" ? "check" : "close"), LABELS[outcome]);
  });
  return keep(h("li", { class: "row finding" }, h("strong", {}, kind), h("code", {}, address), label, detail));
}

/**
 * @param {Check[]} checks
 * @param {Finding[]} findings
 * @param {Access} access
 */
function conclude(checks, findings, access) {
  /** @param {Check["kind"]} wanted */
  const works = (wanted) => checks.some(({ kind }, index) => kind === wanted && findings[index].outcome === "works");
  if (!works("Server")) return "Calls and messages cannot work until the server can be reached.";
  if (works("TURN")) return "Calls should work from here, also with people on strict networks.";
  if (findings.includes(UNKNOWN)) {
    const known = works("STUN") ? "Most calls should work." : "It is not known yet whether calls work from here.";
    return `${known} A browser shows all of its networks only to a page that may use the microphone. ${nextStep(access)}`;
  }
  const relay = checks.some(({ kind }) => kind === "TURN")
    ? "The server’s TURN relay does not work from here."
    : "The server has no TURN relay; its administrator can turn one on.";
  if (works("STUN")) return `Most calls should work, but not those that a strict network is in the way of. ${relay}`;
  if (works("Direct")) return `Calls are likely to work only within your own network. ${relay}`;
  return `Calls cannot work from this browser. ${relay}`;
}

/** @param {Access} access */
function nextStep(access) {
  if (access === "prompt") return "Allow it for a full test. Nothing is recorded or sent.";
  if (!navigator.mediaDevices) return "That needs this site to be served over https.";
  return "Allow it in the browser’s settings for this site, and test again.";
}
