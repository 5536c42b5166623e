/** @import { Call } from "switchboard-client" */
/** @typedef {{ url: string, token: string, contacts: { id: string, name: string }[] }} Session */

const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const post = (/** @type {string} */ path) => fetch(path, { method: "POST" });
const camera = () => navigator.mediaDevices.getUserMedia({ audio: true, video: true });

/** @param {MediaStream | null | undefined} stream */
function turnOff(stream) {
  for (const track of stream?.getTracks() ?? []) track.stop();
}

/** @param {string} text */
function say(text) {
  element("status").textContent = text;
}

/**
 * Asks our own backend for a Switchboard session, and shows the login form if we are not signed in there.
 * @returns {Promise<Session | null>}
 */
async function fetchSession() {
  const response = await post("/session");
  element("login").hidden = response.ok;
  element("app").hidden = !response.ok;
  if (response.status >= 500) say("The backend cannot get a session. Its log says why.");
  return response.ok ? response.json() : null;
}

/** @param {Session} session */
async function start({ url, token, contacts }) {
  /** @type {typeof import("switchboard-client")} */
  const { Switchboard, memoryTokenStore } = await import(`${url}/client/switchboard.js`);
  const client = new Switchboard(url, { tokenStore: memoryTokenStore() });
  /** @param {string} token */
  const goOnline = async (token) => {
    const user = await client.auth.useToken(token);
    await client.connect();
    say(`Online as ${user.displayName}.`);
  };

  client.on("app_message", ({ data }) => say(data.text));
  client.on("call", (call) => {
    if (client.calls.active.length > 1) return call.hangUp();
    // The server vouches for the caller's id, which is our own id for them.
    say(`${contacts.find(({ id }) => id === call.userId)?.name} is calling.`);
    element("answer").hidden = false;
    element("answer").onclick = async () => {
      element("answer").hidden = true;
      const stream = await camera();
      // The caller may have given up while the camera was opening.
      if (call.state === "ringing") call.accept(stream);
      else turnOff(stream);
    };
    show(call);
  });
  // The session ran out, or the backend ended it. Only the backend knows which.
  client.on("SESSION_EXPIRED", async () => {
    const next = await fetchSession();
    if (next) await goOnline(next.token);
  });

  for (const { id, name } of contacts) {
    const button = element("contacts").appendChild(document.createElement("button"));
    button.textContent = `Call ${name}`;
    button.onclick = async () => {
      const stream = await camera();
      // The page has one Hang up button, so it makes one call at a time.
      if (client.calls.active.length === 0) show(client.calls.start(id, { stream }));
      else turnOff(stream);
    };
  }
  element("export").onclick = () => post("/export");
  element("logout").onclick = () => post("/logout");
  await goOnline(token);
}

/** @param {Call} call */
function show(call) {
  const video = /** @type {HTMLVideoElement} */ (element("remote"));
  element("hang-up").hidden = false;
  element("hang-up").onclick = () => call.hangUp();
  call.on("stream", (stream) => {
    video.srcObject = stream;
  });
  call.on("end", () => {
    turnOff(call.localStream);
    video.srcObject = null;
    element("answer").hidden = true;
    element("hang-up").hidden = true;
    say("The call has ended.");
  });
}

const session = await fetchSession();
if (session) await start(session);

export {};
