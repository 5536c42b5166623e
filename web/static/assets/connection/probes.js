// Each probe makes real peer connections within this page, and gives them one ICE server or none.

/**
 * @typedef {object} Finding
 * @property {"works" | "fails" | "silent" | "unknown"} outcome `silent`: nothing answered. Whether that means that it
 *   fails, or is `unknown`, depends on the page's access to devices.
 * @property {string} detail
 */

const TIMEOUT_MS = 10_000;
/** @type {Finding} */
const UNREACHABLE = {
  outcome: "silent",
  detail: "No answer. A firewall may be blocking this port, here or at the server.",
};

/**
 * Whether this browser lets a page connect without a relay. Only a call can show whether two networks do.
 * @param {AbortSignal} signal
 * @returns {Promise<Finding>}
 */
export async function probeDirect(signal) {
  const { roundTripMs } = await echo({ iceServers: [] }, signal);
  return roundTripMs === undefined
    ? { outcome: "silent", detail: "This browser, an extension or a VPN prevents direct connections." }
    : { outcome: "works", detail: "This browser can connect straight to others on the same network." };
}

/**
 * @param {RTCIceServer} server With one `stun:` address.
 * @param {AbortSignal} signal
 * @returns {Promise<Finding>}
 */
export function probeStun(server, signal) {
  const connection = new RTCPeerConnection({ iceServers: [server] });
  return within(signal, [connection], UNREACHABLE, async (finish) => {
    let asked = 0;
    let failed = 0;
    connection.onicecandidateerror = () => failed++;
    connection.onicecandidate = ({ candidate }) => {
      if (candidate?.type === "srflx") finish({ outcome: "works", detail: `Others see you at ${candidate.address}.` });
      if (candidate?.type === "host" && candidate.protocol === "udp") asked++;
      if (candidate) return;
      // A browser leaves out an address that it already knew. Only one that reports failures can tell that from none.
      const answered = "RTCPeerConnectionIceErrorEvent" in window && failed < asked;
      finish(answered ? { outcome: "works", detail: "Others see you at this device’s own address." } : UNREACHABLE);
    };
    connection.createDataChannel("probe");
    await connection.setLocalDescription();
  });
}

/**
 * @param {RTCIceServer} server With one `turn:` or `turns:` address.
 * @param {AbortSignal} signal
 * @returns {Promise<Finding>}
 */
export async function probeTurn(server, signal) {
  const { roundTripMs, gathered, errorCode } = await echo(
    { iceServers: [server], iceTransportPolicy: "relay" },
    signal,
  );
  if (roundTripMs !== undefined)
    return { outcome: "works", detail: `A message went through it and back in ${roundTripMs} ms.` };
  if (gathered)
    return {
      outcome: "fails",
      detail: "It answers, but passes nothing on. Its relay ports may be closed, or its public address wrong.",
    };
  if (errorCode === 401) return { outcome: "fails", detail: "It refused the credentials that the server gave out." };
  // From 700 up, the code is the browser's own.
  if (errorCode && errorCode < 700) return { outcome: "fails", detail: `It refused, with error ${errorCode}.` };
  return UNREACHABLE;
}

/**
 * Connects two peer connections to each other, and sends a message there and back.
 * @param {RTCConfiguration} configuration
 * @param {AbortSignal} signal
 */
function echo(configuration, signal) {
  const ends = [new RTCPeerConnection(configuration), new RTCPeerConnection(configuration)];
  const [near, far] = ends;
  /** @type {{ roundTripMs?: number, gathered?: boolean, errorCode?: number }} */
  const result = {};
  return within(signal, ends, result, async (finish) => {
    const [outward, back] = ends.map((end) => end.createDataChannel("probe", { negotiated: true, id: 0 }));
    back.onmessage = ({ data }) => back.send(data);
    outward.onopen = () => outward.send(String(performance.now()));
    outward.onmessage = ({ data }) => finish({ roundTripMs: Math.ceil(performance.now() - Number(data)) });
    near.onicecandidateerror = ({ errorCode }) => {
      result.errorCode = Math.min(errorCode, result.errorCode ?? errorCode);
    };
    await near.setLocalDescription();
    // Candidates come in later tasks, and each waits its turn behind the description at the other end.
    const described = describe(near, far);
    for (const [from, to] of [ends, ends.toReversed()]) {
      from.onicecandidate = ({ candidate }) => {
        if (!candidate && !result.gathered) finish(result);
        if (!candidate?.candidate) return;
        result.gathered = true;
        described.then(() => to.addIceCandidate(candidate)).catch(() => {}); // the probe is over, or times out
      };
    }
    await described;
  });
}

/**
 * @param {RTCPeerConnection} near It has made its offer.
 * @param {RTCPeerConnection} far
 */
async function describe(near, far) {
  await far.setRemoteDescription(/** @type {RTCSessionDescription} */ (near.localDescription));
  await far.setLocalDescription();
  await near.setRemoteDescription(/** @type {RTCSessionDescription} */ (far.localDescription));
}

/**
 * Runs a probe until it finishes, times out or is no longer wanted, and then closes its connections.
 * @template T
 * @param {AbortSignal} signal
 * @param {RTCPeerConnection[]} connections
 * @param {T} otherwise
 * @param {(finish: (result: T) => void) => Promise<void>} probe
 * @returns {Promise<T>}
 */
function within(signal, connections, otherwise, probe) {
  return new Promise((resolve, reject) => {
    setTimeout(resolve, TIMEOUT_MS, otherwise);
    signal.addEventListener("abort", () => resolve(otherwise));
    probe(resolve).catch(reject);
  }).finally(() => {
    for (const connection of connections) connection.close();
  });
}
