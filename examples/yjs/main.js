import { WebrtcProvider } from "y-webrtc";
import * as Y from "yjs";

const server = "http://localhost:3001";

// The link holds the room's name and its password. After the #, they stay out of web servers' logs.
if (!location.hash) history.replaceState(null, "", `#${crypto.randomUUID()}/${crypto.randomUUID()}`);
const [room, password] = location.hash.slice(1).split("/");

const $ = (/** @type {string} */ selector) => /** @type {any} */ (document.querySelector(selector));
const setStatus = (/** @type {string} */ text) => $("#status").replaceChildren(text);

const doc = new Y.Doc();
/** @type {Y.Array<string>} */
const items = doc.getArray("items");
items.observe(() => {
  $("ul").replaceChildren(...items.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
});
$("form").onsubmit = (/** @type {SubmitEvent} */ event) => {
  event.preventDefault();
  items.push([$("form").text.value]);
  $("form").reset();
};

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function request(path, options) {
  const response = await fetch(server + path, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// y-webrtc admits guests only where the server runs with SIGN_IN_GUEST=true.
async function share() {
  const { token } = await request("/api/auth/guest", { method: "POST" });

  // A guest's TURN credentials last ten minutes, and y-webrtc reads its config anew for each connection.
  const config = { iceServers: [] };
  const renewIceServers = async () => {
    const answer = await request("/api/ice-servers", { headers: { Authorization: `Bearer ${token}` } });
    config.iceServers = answer.iceServers;
  };
  await renewIceServers();
  setInterval(() => renewIceServers().catch(console.warn), 4 * 60_000);

  const { awareness } = new WebrtcProvider(room, doc, {
    signaling: [`${server.replace(/^http/, "ws")}/y-webrtc?token=${token}`],
    password,
    // Without this, y-webrtc uses public STUN servers.
    peerOpts: { config },
  });
  awareness.on("change", () => setStatus(`${awareness.getStates().size} here`));
  awareness.setLocalStateField("present", true);
}

share().catch((error) => setStatus(error.message));
