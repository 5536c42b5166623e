import { StrictMode, useEffect, useRef, useState } from "react";
import { createRoot } from "react-dom/client";
import { memoryTokenStore, Switchboard } from "switchboard-client";
import { useRoom } from "./use-room.js";

const serverUrl = import.meta.env.VITE_SWITCHBOARD_URL ?? "http://localhost:3001";
const client = new Switchboard(serverUrl, { tokenStore: memoryTokenStore() });
// The room's name is all that lets someone in, so it is random. The page's address is the invitation.
if (!location.hash) history.replaceState(null, "", `#${crypto.randomUUID()}`);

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
  const { room, peers, error } = useRoom(client, location.hash.slice(1), stream);
  return (
    <main>
      <p role="status">{error?.message ?? "Send this page's address to the others."}</p>
      <Tile stream={stream} caption="You" muted />
      {peers.map((peer) => (
        <Tile key={peer.id} stream={peer.stream} caption={captionOf(peer)} />
      ))}
      <label>
        <input type="checkbox" disabled={!room} onChange={({ target }) => room?.setMuted(target.checked)} /> Mute
      </label>
      <button type="button" onClick={onLeave}>
        Leave
      </button>
    </main>
  );
}

/** @param {import("switchboard-client").Peer} peer */
function captionOf({ displayName, muted }) {
  return (displayName || "Guest") + (muted ? " (muted)" : "");
}

/** @param {{ stream: MediaStream, caption: string, muted?: boolean }} props */
function Tile({ stream, caption, muted = false }) {
  const video = useRef(/** @type {HTMLVideoElement | null} */ (null));
  useEffect(() => {
    if (video.current) video.current.srcObject = stream;
  }, [stream]);
  return (
    <figure>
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
