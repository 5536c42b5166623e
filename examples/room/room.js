import { memoryTokenStore, Switchboard } from "http://localhost:3001/client/switchboard.js";

/** @import { Peer, Room } from "switchboard-client" */

// A guest is made for each visit, so the token need not be stored.
const client = new Switchboard("http://localhost:3001", { tokenStore: memoryTokenStore() });
// The room's name is all that lets someone in. After the #, it stays out of web servers' logs.
if (!location.hash) history.replaceState(null, "", `#${crypto.randomUUID()}`);

const $ = (/** @type {string} */ selector) => /** @type {any} */ (document.querySelector(selector));
const setStatus = (/** @type {string} */ text) => $("#status").replaceChildren(text);

$("#join").onsubmit = async (/** @type {SubmitEvent} */ event) => {
  event.preventDefault();
  $("#join").hidden = true;
  /** @type {MediaStream | null} */
  let stream = null;
  try {
    await client.auth.guest({ displayName: $("#join").displayName.value });
    // Without a camera, one can still watch and chat.
    stream = await navigator.mediaDevices.getUserMedia({ audio: true, video: true }).catch(() => null);
    showRoom(await client.joinRoom(location.hash.slice(1), { stream }));
  } catch (error) {
    turnOff(stream);
    $("#join").hidden = false;
    setStatus(/** @type {Error} */ (error).message);
  }
};

/** @param {MediaStream | null} stream */
function turnOff(stream) {
  for (const track of stream?.getTracks() ?? []) track.stop();
}

/** @param {Room} room */
function showRoom(room) {
  setStatus("");
  $("main").hidden = false;
  addTile("You", room.localStream, { muted: true });
  room.on("peer", showPeer);
  room.on("end", () => {
    turnOff(room.localStream);
    turnOff(room.screen);
    setStatus("You are no longer in the room.");
  });

  $("#mute").onchange = () => room.setMuted($("#mute").checked);
  $("#share").onclick = async () => {
    const screen = await navigator.mediaDevices.getDisplayMedia().catch(() => null);
    turnOff(room.screen);
    room.setScreen(screen);
  };
  $("#say").onsubmit = (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    room.broadcast($("#say").text.value);
    addLine(`You: ${$("#say").text.value}`);
    $("#say").reset();
  };
  $("#file").onchange = () => {
    for (const file of $("#file").files) for (const peer of room.peers) sendFile(peer, file);
  };
}

/** @param {Peer} peer */
function showPeer(peer) {
  const tile = addTile(peer.displayName || "Guest", peer.stream);
  /** @type {HTMLElement | null} */
  let screenTile = null;
  peer.on("speaking", (speaking) => tile.classList.toggle("speaking", speaking));
  peer.on("screen", (screen) => {
    screenTile?.remove();
    screenTile = screen && addTile(`${peer.displayName}'s screen`, screen);
  });
  peer.on("data", (text) => addLine(`${peer.displayName}: ${text}`));
  peer.on("file", (file) => {
    // Opened under the type that its sender claims, a file could run as a page of this site.
    const href = URL.createObjectURL(new Blob([file], { type: "application/octet-stream" }));
    const link = Object.assign(document.createElement("a"), { href, download: file.name, textContent: file.name });
    addLine(`${peer.displayName} sent `, link);
  });
  peer.on("close", () => {
    tile.remove();
    screenTile?.remove();
  });
}

/**
 * @param {Peer} peer
 * @param {File} file
 */
function sendFile(peer, file) {
  const bar = document.createElement("progress");
  addLine(`${file.name} to ${peer.displayName}: `, bar);
  peer.sendFile(file, { onProgress: ({ sent, size }) => Object.assign(bar, { max: size, value: sent }) }).then(
    () => bar.replaceWith("sent"),
    (error) => bar.replaceWith(error.message),
  );
}

/**
 * @param {string} name
 * @param {MediaStream | null} srcObject
 */
function addTile(name, srcObject, { muted = false } = {}) {
  const tile = document.createElement("figure");
  tile.append(
    Object.assign(document.createElement("video"), { srcObject, muted, autoplay: true, playsInline: true }),
    Object.assign(document.createElement("figcaption"), { textContent: name }),
  );
  return $("#tiles").appendChild(tile);
}

/** @param {...(string | Node)} content */
function addLine(...content) {
  $("#chat")
    .appendChild(document.createElement("li"))
    .append(...content);
}
