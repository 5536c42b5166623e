// A page whose test chooses the arguments of the hooks, and reads what they return.

import { createElement, StrictMode, useEffect } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { memoryTokenStore, Switchboard } from "switchboard-client";
import { usePeer, useRoom } from "switchboard-client/react";

window.newClient = () => new Switchboard("http://localhost:3001", { tokenStore: memoryTokenStore() });
window.client = window.newClient();
window.camera = () => navigator.mediaDevices.getUserMedia({ audio: true, video: { width: 160, height: 120 } });
/** What `useRoom` has returned at each render, with the name that it was given. */
window.renders = [];

function Meeting({ name, media }) {
  window.state = useRoom(window.client, name, media);
  window.peer = usePeer(window.state.peers[0]);
  window.renders.push({ name, ...window.state });
  return null;
}

/** Its effect runs after those of `Meeting`. */
function App(props) {
  useEffect(() => {
    const { auth } = window.client;
    auth.restore().then((user) => user ?? auth.guest({ displayName: "Ada" }));
  }, []);
  return props.unmounted ? null : createElement(Meeting, props);
}

const root = createRoot(document.body.appendChild(document.createElement("div")));
window.render = (props) => flushSync(() => root.render(createElement(StrictMode, null, createElement(App, props))));
