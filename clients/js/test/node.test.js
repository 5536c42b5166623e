// Peers outside a browser: Node with a WebRTC package, and Node without one.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, test } from "node:test";
import { record, until } from "../../../tests/browser/support/wait.js";
import { RTCPeerConnection, startServerWithTurn } from "../../../tests/browser/support/werift.js";

// werift leaves the timer that renews a TURN allocation running for minutes after its connection has closed.
after(() => void setTimeout(() => process.exit(), 500).unref());

/** A connected call between two clients in this process. */
async function startCall(t, rtcConfiguration) {
  const server = await startServerWithTurn(t);
  const [ada, ben] = await Promise.all(
    ["ada", "ben"].map((name) => server.signUp(name, { RTCPeerConnection, rtcConfiguration })),
  );
  await Promise.all([ada.connect(), ben.connect()]);
  const ringing = ben.once("call");
  const [caller, callee] = [ada.calls.start(ben.user.id), await ringing];
  callee.accept();
  await Promise.all([caller.once("connect"), callee.once("connect")]);
  return { caller, callee };
}

test("a call in Node carries JSON, binary data and long text, in order", async (t) => {
  const { caller, callee } = await startCall(t);
  const received = record(callee, "data");
  const [bytes, text] = [new Uint8Array(randomBytes(100_000)), "é𝄞".repeat(50_000)];
  const slice = new Uint16Array([1, 2, 3]).subarray(1);
  for (const data of [{ n: 1 }, bytes.buffer, text, slice, new ArrayBuffer(0), null]) assert.ok(caller.send(data));
  await until("all has arrived", () => received.length === 6);
  assert.deepEqual(received, [{ n: 1 }, bytes.buffer, text, new Uint16Array([2, 3]).buffer, new ArrayBuffer(0), null]);

  assert.throws(() => caller.send(new ArrayBuffer((16 << 20) + 1)), { code: "TOO_LARGE" });
  assert.throws(() => caller.send(new Blob(["a file"])), { code: "INVALID_REQUEST" });
});

test("a call in Node goes through the server's TURN relay", async (t) => {
  const { caller, callee } = await startCall(t, { iceTransportPolicy: "relay" });
  caller.send("Hello");
  assert.equal(await callee.once("data"), "Hello");
  assert.equal((await caller.once("quality")).relayed, true);
});

test("files arrive one after the other, and either side can cancel one", async (t) => {
  const { caller, callee } = await startCall(t);
  const [files, ends] = [record(callee, "file"), []];
  callee.on("file-start", (file) => {
    file.on("end", (reason) => ends.push(`${file.name} ${reason}`));
    if (file.name === "unwanted") file.cancel();
  });
  const large = new Blob([randomBytes(3 << 20)]);
  const withdrawal = new AbortController();
  const outcomes = await Promise.allSettled([
    caller.sendFile(large, { name: "unwanted" }),
    caller.sendFile(large, { name: "withdrawn", signal: withdrawal.signal, onProgress: () => withdrawal.abort() }),
    caller.sendFile(new Blob([])),
    caller.sendFile(new Blob(["Hello"], { type: "text/plain" }), { name: "../../notes\u202e.txt" }),
    caller.sendFile("not a file"),
  ]);
  assert.deepEqual(
    outcomes.map(({ reason }) => reason?.code),
    ["CANCELLED", "CANCELLED", undefined, undefined, "INVALID_REQUEST"],
  );
  assert.deepEqual(ends, ["unwanted cancelled", "withdrawn cancelled", "file complete", "notes.txt complete"]);
  assert.deepEqual([files[0].size, files[1].type, await files[1].text()], [0, "text/plain", "Hello"]);

  const interrupted = caller.sendFile(large, { name: "interrupted", onProgress: () => caller.hangUp() });
  await assert.rejects(interrupted, { code: "DISCONNECTED" });
  await until("the receiver is told", () => ends.at(-1) === "interrupted failed");
});

test("a call whose connection cannot be made ends on both sides, and says why", async (t) => {
  const reported = t.mock.method(console, "error", () => {});
  const server = await startServerWithTurn(t);
  const [ada, ben] = [await server.signUp("ada"), await server.signUp("ben", { RTCPeerConnection })];
  await Promise.all([ada.connect(), ben.connect()]);
  const ringing = ben.once("call");
  const calls = [ada.calls.start(ben.user.id), await ringing];
  const ends = Promise.all(calls.map((call) => call.once("end")));
  calls[1].accept();
  assert.deepEqual(await ends, ["failed", "failed"]);
  assert.equal(reported.mock.calls[0].arguments[0].code, "NO_WEBRTC");
});
