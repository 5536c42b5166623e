import { StrictMode, useEffect, useRef, useState } from "react";
import { createRoot } from "react-dom/client";
import { memoryTokenStore, Switchboard } from "switchboard-client";
import { usePeer, useRoom } from "switchboard-client/react";

const serverUrl = import.meta.env.VITE_SWITCHBOARD_URL ?? "http://localhost:3001";
const client = new Switchboard(serverUrl, { tokenStore: memoryTokenStore() });
// The room's name is all that lets someone in, so it is random. The page's address is the invitation.
if (!location.hash) history.replaceState(null, "", `#${crypto.randomUUID()}`);
const roomName = location.hash.slice(1);

const END_TEXTS = {
  left: "You have left the room.",
  removed: "You are no longer in the room. Leave, and join again.",
};

function App() {
  const [stream, setStream] = useState(/** @type {MediaStream | null} */ (null));
  const [error, setError] = useState("");

  /** @param {FormData} form */
  async function join(form) {
    try {
      await client.auth.guest({ displayName: String(form.get("name")) });
      setStream(await navigator.mediaDevices.getUserMedia({ audio: true, video: true }));
    } catch (error) {
      setError(/** @type {Error} */ (error).message);
    }
  }

  function leave() {
    for (const track of stream?.getTracks() ?? []) track.stop();
    setStream(null);
  }

  if (stream) return <Meeting stream={stream} onLeave={leave} />;
  return (
    <form action={join}>
      <label>
        Your name <input name="name" required maxLength={64} />
      </label>
      <button type="submit">Join</button>
      <p role="alert">{error}</p>
    </form>
  );
}

/** @param {{ stream: MediaStream, onLeave: () => void }} props */
function Meeting({ stream, onLeave }) {
  const [muted, setMuted] = useState(false);
  const { status, peers, error, endReason } = useRoom(client, roomName, { stream, muted });
  return (
    <main>
      {status === "joining" && <p role="status">Joining…</p>}
      {status === "joined" && <p role="status">Send this page's address to the others.</p>}
      {error && <p role="alert">Could not join: {error.message}.</p>}
      {endReason && <p role="alert">{END_TEXTS[endReason]}</p>}
      <Tile stream={stream} caption="You" muted />
      {peers.map((peer) => (
        <PeerTile key={peer.id} peer={peer} />
      ))}
      <label>
        <input type="checkbox" checked={muted} onChange={({ target }) => setMuted(target.checked)} /> Mute
      </label>
      <button type="button" onClick={onLeave}>
        Leave
      </button>
    </main>
  );
}

/** @param {{ peer: import("switchboard-client").Peer }} props */
function PeerTile({ peer }) {
  const { stream, displayName, muted, speaking } = usePeer(peer);
  const caption = (displayName || "Guest") + (muted ? " (muted)" : "");
  return <Tile stream={stream} caption={caption} speaking={speaking} />;
}

/** @param {{ stream: MediaStream, caption: string, muted?: boolean, speaking?: boolean }} props */
function Tile({ stream, caption, muted = false, speaking = false }) {
  const video = useRef(/** @type {HTMLVideoElement | null} */ (null));
  useEffect(() => {
    if (video.current) video.current.srcObject = stream;
  }, [stream]);
  return (
    <figure style={{ outline: speaking ? "2px solid green" : "none" }}>
      <video ref={video} muted={muted} autoPlay playsInline width={320} />
      <figcaption>{caption}</figcaption>
    </figure>
  );
}

createRoot(/** @type {HTMLElement} */ (document.getElementById("root"))).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
