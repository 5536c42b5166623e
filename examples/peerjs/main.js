import { Peer } from "peerjs";

/** @import { MediaConnection } from "peerjs" */

const server = new URL("http://localhost:3001");
let token = "";

const $ = (/** @type {string} */ selector) => /** @type {any} */ (document.querySelector(selector));
const setStatus = (/** @type {string} */ text) => $("#status").replaceChildren(text);

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 */
async function request(method, path, body) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(new URL(path, server), { method, headers, body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

$("#sign-in").onsubmit = async (/** @type {any} */ event) => {
  event.preventDefault();
  try {
    const credentials = Object.fromEntries(new FormData(event.target));
    const account = await request("POST", `/api/users/${event.submitter.value}`, credentials);
    token = account.token;
    await goOnline(account.id);
  } catch (error) {
    setStatus(/** @type {Error} */ (error).message);
  }
};

/** @param {string} userId As a PeerJS id, only this account can take it, so a call from it is from them. */
async function goOnline(userId) {
  const secure = server.protocol === "https:";
  const peer = new Peer(userId, {
    host: server.hostname,
    port: Number(server.port) || (secure ? 443 : 80),
    secure,
    token,
    // Without this, PeerJS uses public STUN and TURN servers.
    config: await request("GET", "/api/ice-servers"),
  });
  peer.on("error", (error) => setStatus(error.message));
  peer.on("open", (id) => {
    setStatus("");
    $("#own-id").textContent = id;
    $("#sign-in").hidden = true;
    $("main").hidden = false;
  });

  // TURN credentials expire, and PeerJS reads its config anew for each connection.
  const renewIceServers = async () => {
    peer.options.config = await request("GET", "/api/ice-servers").catch(() => peer.options.config);
  };
  peer.on("call", async (call) => {
    if (isInCall() || !confirm(`Answer a call from ${call.peer}?`)) return call.close();
    await renewIceServers();
    await startCall((camera) => {
      // If the caller leaves before the answer, PeerJS raises no "close". It only clears the call's `provider`.
      if (!call.provider) throw new Error("The caller has left.");
      call.answer(camera);
      return call;
    });
  });
  $("#call").onsubmit = async (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    await renewIceServers();
    await startCall((camera) => peer.call($("#call").peerId.value.trim(), camera));
  };
  $("#sign-out").onclick = async () => {
    await request("POST", "/api/users/logout");
    location.reload();
  };
}

const isInCall = () => !$("#hang-up").hidden;

/**
 * Turns the camera and microphone on, and makes or answers a call with them. If no call starts, they go off again.
 * @param {(camera: MediaStream) => MediaConnection | undefined} connect
 */
async function startCall(connect) {
  /** @type {MediaStream | undefined} */
  let camera;
  try {
    camera = await navigator.mediaDevices.getUserMedia({ audio: true, video: true });
    // While the socket is down, `peer.call` returns nothing, and the peer's "error" event says why.
    const call = isInCall() ? undefined : connect(camera);
    if (call) showCall(call, camera);
    else turnOff(camera);
  } catch (error) {
    turnOff(camera);
    setStatus(/** @type {Error} */ (error).message);
  }
}

/** @param {MediaStream | undefined} camera */
function turnOff(camera) {
  for (const track of camera?.getTracks() ?? []) track.stop();
}

/**
 * @param {MediaConnection} call
 * @param {MediaStream} camera It is turned off when the call ends.
 */
function showCall(call, camera) {
  const end = () => {
    turnOff(camera);
    setStatus("The call has ended.");
    $("video").srcObject = null;
    $("#hang-up").hidden = true;
  };
  $("#hang-up").hidden = false;
  $("#hang-up").onclick = () => {
    call.close();
    end(); // PeerJS raises no "close" for a call that was not answered
  };
  call.on("close", end);
  call.on("stream", (stream) => {
    setStatus(`In a call with ${call.peer}.`);
    $("video").srcObject = stream;
  });
}
