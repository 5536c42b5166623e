// werift has a public STUN server built in. With the library, it must contact only the servers that it was given.

import assert from "node:assert/strict";
import { after, beforeEach, test } from "node:test";
import { MediaStream, MediaStreamTrack } from "werift";
import { startServer } from "../../../tests/browser/support/server.js";
import { until } from "../../../tests/browser/support/wait.js";
import { blockedHosts, RTCPeerConnection, startServerWithTurn } from "../../../tests/browser/support/werift.js";

// werift leaves the timer that renews a TURN allocation running for minutes after its connection has closed.
after(() => void setTimeout(() => process.exit(), 500).unref());
beforeEach(() => blockedHosts.clear());

/** Resolves to the caller's side of a connected call. With `sound`, both sides send a track. */
async function startCall(t, server, { sound, rtcConfiguration }) {
  const options = { RTCPeerConnection, MediaStream, rtcConfiguration };
  const [ada, ben] = await Promise.all(["ada", "ben"].map((name) => server.signUp(name, options)));
  await Promise.all([ada.connect(), ben.connect()]);
  const stream = () => (sound ? new MediaStream([new MediaStreamTrack({ kind: "audio" })]) : null);
  ben.on("call", (call) => call.accept(stream()));
  const call = ada.calls.start(ben.user.id, { stream: stream() });
  t.after(() => call.hangUp());
  await until("the call is connected", () => call.state === "connected");
  return call;
}

for (const sound of [false, true]) {
  test(`with no ICE servers, werift contacts nobody else (sound: ${sound})`, async (t) => {
    await startCall(t, await startServer(t), { sound });
    assert.deepEqual([...blockedHosts], []);
  });
}

test("a werift peer that sends sound uses the server's relay, and no other server", async (t) => {
  const rtcConfiguration = { iceTransportPolicy: "relay" };
  const call = await startCall(t, await startServerWithTurn(t), { sound: true, rtcConfiguration });
  assert.match(call.peer.connection.localDescription.sdp, /typ relay/);
  assert.deepEqual([...blockedHosts], []);
});
