// Rooms, calls and voice channels when a client gets a new socket, as after a restart of the server.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, test } from "node:test";
import { startServer } from "../../../tests/browser/support/server.js";
import { record, until } from "../../../tests/browser/support/wait.js";
import { startServerWithTurn } from "../../../tests/browser/support/werift.js";
import { allConnected, captureTimers, flush, isConnected, meet, pair, person, reconnect } from "./support/people.js";

// werift leaves the timer that renews a TURN allocation running for minutes after its connection has closed.
after(() => void setTimeout(() => process.exit(), 500).unref());

const RETURN_MS = 35_000;

/** Starts a negotiation, and waits until its offer is answered. */
async function renegotiate({ client }, peer) {
  const answers = record(client, "answer");
  peer.connection.onnegotiationneeded();
  await until("the offer is answered", () => answers.length && peer.connection.signalingState === "stable");
}

/** Gives each `room_peer_left` a reason, as a server does. */
function leavesAs(reason) {
  return (message) => [message.type === "room_peer_left" ? { ...message, reason } : message];
}

/** Answers the next joins with these refusals, in the server's place. */
function refuseJoins({ wire }, codes, retryAfterMs) {
  wire.outgoing = (message) => {
    if (message.type !== "join_room" || !codes.length) return [message];
    const refusal = { type: "error", errorCode: codes.shift(), retryAfterMs, requestId: message.requestId };
    queueMicrotask(() => wire.inject(refusal));
    return [];
  };
}

test("connections and a file go on through a restart, also for two tabs of one user", async (t) => {
  const { server, ada, ben } = await pair(t);
  const tab = await person(t, server, "ben", { signUp: false });
  const people = [ada, ben, tab];
  await meet(...people);
  const before = people.map(({ room }) => room.peers);
  const [toBen] = ada.room.peers;

  // The second half of the file cannot be read until everyone is back.
  const bytes = randomBytes(600_000);
  const file = new Blob([bytes]);
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  file.slice = (start, end) => ({
    arrayBuffer: async () => {
      if (start > 0) await released;
      return Blob.prototype.slice.call(file, start, end).arrayBuffer();
    },
  });
  const files = record(ben.room, "file");
  const sending = toBen.sendFile(file).catch((error) => error);
  await ben.room.once("file-start");

  for (const { relay } of people) relay.cut();
  await server.stop("SIGKILL");
  await server.start();
  await reconnect(ada);
  await flush(ada);
  assert.equal(toBen.state, "connected");
  await Promise.all([reconnect(ben), reconnect(tab)]);
  await allConnected(...people);
  assert.equal(files.length, 0);
  release();

  assert.equal(await sending, undefined);
  await until("the file has arrived", () => files.length);
  assert.ok(bytes.equals(Buffer.from(await files[0].file.arrayBuffer())));
  for (const [index, { room, announced }] of people.entries()) {
    assert.ok(room.peers.every((peer, place) => peer === before[index][place]));
    assert.equal(announced.length, 2);
  }
  assert.deepEqual([toBen.connectionId, toBen.data], [ben.connectionId, { name: "ben" }]);
  await renegotiate(ada, toBen);
  await renegotiate(tab, tab.room.peers[0]);
});

test("someone who is not back within 35 s is dropped, from a room and from a call", async (t) => {
  const { server, ada, ben } = await pair(t);
  const cy = await person(t, server, "cy");
  await meet(ada, ben, cy);
  for (const { client } of [ben, cy]) client.on("call", (call) => call.accept());
  const calls = [ben, cy].map(({ client }) => ada.client.calls.start(client.user.id));
  await until("the calls are connected", () => calls.every(isConnected));
  const peers = ada.room.peers;
  const expire = captureTimers(t, RETURN_MS);

  for (const { relay } of [ada, ben, cy]) relay.cut();
  await server.stop("SIGKILL");
  await server.start();
  await Promise.all([reconnect(ada), reconnect(ben)]);
  await until("Ben is back", () => ada.room.peers[0]?.connectionId === ben.connectionId);
  await renegotiate(ada, calls[0].peer);
  assert.deepEqual([...peers, ...calls].map(isConnected), [true, true, true, true]);
  expire();
  assert.deepEqual([...peers, ...calls].map(isConnected), [true, false, true, false]);
  assert.deepEqual([ada.room.peers.length, calls[1].endReason], [1, "offline"]);
});

test("a call goes on when its first resume is refused", async (t) => {
  const { ada, ben } = await pair(t);
  ben.client.on("call", (call) => call.accept());
  const call = ada.client.calls.start(ben.client.user.id);
  await call.once("connect");
  const replies = record(ada.client, "direct-call");
  const expire = captureTimers(t, RETURN_MS);
  ada.wire.outgoing = (message) => {
    if (message.action !== "resume") return [message];
    ada.wire.outgoing = (message) => [message];
    return [{ ...message, targetConnectionId: "unreachable" }];
  };
  await reconnect(ada);
  await until("Ben has replied", () => replies.some(({ action }) => action === "resumed"));
  expire();
  assert.equal(call.state, "connected");
});

test("when only one side's instance is replaced", async (t) => {
  const { server, ada, ben } = await pair(t);
  await meet(ada, ben);
  const [[toBen], [toAda]] = [ada.room.peers, ben.room.peers];
  const assertUntouched = async () => {
    await allConnected(ada, ben);
    await renegotiate(ada, ada.room.peers[0]);
    await renegotiate(ben, ben.room.peers[0]);
    assert.deepEqual([toBen.state, toAda.state], ["connected", "connected"]);
    assert.deepEqual([ada.announced.length, ben.announced.length], [1, 1]);
  };

  await t.test("the connection goes on if the old socket leaves first, and a lost offer is repeated", async () => {
    ada.wire.incoming = leavesAs("restart");
    const left = ada.client.once("room_peer_left");
    ben.relay.cut();
    await left;
    toBen.connection.onnegotiationneeded();
    await until("Ada has an offer", () => toBen.connection.signalingState === "have-local-offer");
    await reconnect(ben);
    await until("the offer is answered", () => toBen.connection.signalingState === "stable");
    await assertUntouched();
  });

  await t.test("it goes on if the new socket joins first, and nobody dials the old socket", async () => {
    const old = { oderId: ben.client.user.id, connectionId: ben.connectionId, displayName: "ben" };
    const listsOld = (message) => [
      message.type === "room_peers" ? { ...message, peers: [...message.peers, old] } : message,
    ];
    ada.wire.incoming = (message) => (message.type === "room_peer_left" ? [] : listsOld(message));
    ben.wire.incoming = listsOld;
    await reconnect(ben);
    await assertUntouched();
    ada.wire.inject({ type: "messages_skipped", count: 1 });
    await flush(ada);
    const expire = captureTimers(t, RETURN_MS);
    for (const { wire } of [ada, ben])
      wire.inject({ type: "room_peer_left", room: "friday", ...old, reason: "restart" });
    expire();
    await assertUntouched();
    ben.wire.incoming = (message) => [message];
  });

  await t.test("it goes on if the news of both sockets was skipped", async () => {
    ada.wire.incoming = (message) => (message.type.startsWith("room_peer_") ? [] : [message]);
    await reconnect(ben);
    await flush(ben);
    ada.wire.inject({ type: "messages_skipped", count: 2 });
    await assertUntouched();
  });

  await t.test("it goes on while joining again is refused for now", async () => {
    ada.wire.incoming = leavesAs("restart");
    refuseJoins(ben, ["UNAVAILABLE", "ROOM_FULL"]);
    await reconnect(ben);
    await assertUntouched();

    const lists = record(ben.client, "room_peers");
    refuseJoins(ben, ["RATE_LIMITED"]);
    ben.wire.inject({ type: "messages_skipped", count: 1 });
    await until("Ben has the list again", () => lists.length);
    await assertUntouched();
  });

  await t.test("another user cannot claim the connection, and it ends after 35 s", async (t) => {
    const expire = captureTimers(t, RETURN_MS);
    const left = ada.client.once("room_peer_left");
    ben.relay.cut();
    await left;
    const cy = await person(t, server, "cy");
    await cy.client.send({ type: "join_room", room: "friday" });
    const claim = { type: "ice_candidate", room: "friday", targetUserId: ada.client.user.id };
    const { peerId, targetPeerId } = ben.wire.sent.findLast((signal) => signal.targetPeerId);
    await cy.client.send({ ...claim, action: "resume", peerIds: [peerId] });
    await cy.client.send({ ...claim, peerId, targetPeerId });
    await flush(ada);
    assert.deepEqual([toBen.state, toBen.connectionId], ["connected", ben.connectionId]);
    expire();
    assert.equal(toBen.state, "closed");
  });
});

test("only a restart keeps a connection", async (t) => {
  const { ada, ben } = await pair(t);
  await meet(ada, ben);

  for (const reason of ["revoked", undefined]) {
    await t.test(`the reason ${reason} ends it at once, and a new one is made`, async () => {
      const [toBen] = ada.room.peers;
      ada.wire.incoming = leavesAs(reason);
      const left = ada.client.once("room_peer_left");
      ben.relay.cut();
      await left;
      assert.equal(toBen.state, "closed");
      await reconnect(ben);
      await allConnected(ada, ben);
    });
  }

  await t.test("such a reason also ends it after the new socket has joined", async () => {
    const [toBen] = ada.room.peers;
    const { connectionId } = ben;
    ada.wire.incoming = (message) => (message.type === "room_peer_left" ? [] : [message]);
    await reconnect(ben);
    await until("the connection has moved", () => toBen.connectionId !== connectionId);
    ada.wire.inject({ type: "room_peer_left", room: "friday", connectionId, reason: "revoked" });
    assert.equal(toBen.state, "closed");
    await allConnected(ada, ben);
  });

  await t.test("someone who is missing after messages_skipped is dropped at once", async () => {
    const [toBen] = ada.room.peers;
    await ben.client.send({ type: "leave_room", room: "friday" });
    ada.wire.inject({ type: "messages_skipped", count: 1 });
    await flush(ada);
    assert.equal(toBen.state, "closed");
  });
});

test("a second tab is shown even if all of its signals come before the list that names it", async (t) => {
  const { server, ada, ben } = await pair(t);
  await meet(ada, ben);
  const tab = await person(t, server, "ben", { signUp: false });
  ada.wire.incoming = (message) => (message.type === "room_peer_joined" ? [] : [message]);
  await tab.client.send({ type: "join_room", room: "friday" });
  // Like version 1.1.0 of the library, the tab does not say `canResume`, and so is asked nothing.
  const { sdp } = [...ada.wire.sent, ...ben.wire.sent].find(({ type }) => type === "offer");
  await tab.client.send({ type: "offer", room: "friday", targetUserId: ada.client.user.id, sdp, peerId: "tab" });
  await flush(ada);
  ada.wire.inject({ type: "messages_skipped", count: 1 });
  await flush(ada);
  assert.deepEqual(
    ada.room.peers.map(({ connectionId }) => connectionId),
    [ben.connectionId, tab.connectionId],
  );
});

test("a client that cannot keep a connection gets a new one, and is sent nothing new", async (t) => {
  const { ada, ben } = await pair(t);
  const withoutFlag = ({ canResume: _, ...message }) => leavesAs("restart")(message);
  ada.wire.incoming = withoutFlag;
  ben.wire.incoming = withoutFlag;
  await meet(ada, ben);
  const connections = record(ben.room.peers[0], "connection");
  await reconnect(ben);
  await until("Ben has a new connection", () => connections.length);
  await allConnected(ada, ben);
  // Ben has a new seat, so Ada has a new peer. Ada's seat is the same, so Ben's peer is too.
  assert.deepEqual([ada.announced.length, ben.announced.length], [2, 1]);
  assert.ok(![...ada.wire.sent, ...ben.wire.sent].some(({ peerIds }) => peerIds));
});

test("the polite side makes no offer of its own if the first offer came before its ICE servers", async (t) => {
  const server = await startServerWithTurn(t);
  let mayFetch;
  const waitingFetch = async (...request) => {
    await mayFetch;
    return fetch(...request);
  };
  const ada = await person(t, server, "ada");
  const ben = await person(t, server, "ben", { fetch: waitingFetch });
  mayFetch = ben.client.once("offer");
  ben.client.on("call", (call) => call.accept());
  const call = ada.client.calls.start(ben.client.user.id);
  await until("the call is connected", () => isConnected(call));
  assert.ok(!ben.wire.sent.some(({ type }) => type === "offer"));
});

test("a first join retries UNAVAILABLE and a later one ROOM_FULL, each for a limited time", async (t) => {
  const ada = await person(t, await startServer(t), "ada");
  refuseJoins(ada, ["ROOM_FULL"]);
  await assert.rejects(ada.client.joinRoom("friday"), { code: "ROOM_FULL" });
  refuseJoins(ada, ["UNAVAILABLE"], 21_000);
  await assert.rejects(ada.client.joinRoom("friday"), { code: "UNAVAILABLE" });

  refuseJoins(ada, ["UNAVAILABLE"], 600);
  const start = Date.now();
  const room = await ada.client.joinRoom("friday");
  assert.ok(Date.now() - start > 550);

  const ends = record(room, "end");
  refuseJoins(ada, Array(9).fill("ROOM_FULL"));
  await reconnect(ada);
  await flush(ada);
  assert.deepEqual(ends, []);
  const { now } = Date;
  t.mock.method(Date, "now", () => now() + RETURN_MS);
  await until("the room has ended", () => ends.length);
  assert.deepEqual(ends, ["removed"]);
});

test("in a voice channel, an offer that went to the other side's old socket is repeated", async (t) => {
  const { ada, ben } = await pair(t);
  const club = await ada.client.servers.create({ name: "Chess club" });
  const channel = club.channels.find(({ type }) => type === "voice");
  for (const { client } of [ada, ben]) await client.joinVoice(club.id, channel.id);
  const toBen = await until("they are connected", () => ada.client.voice.peers.find(isConnected));

  // When an instance stops, its users stay in presence for a few seconds.
  const isLeaving = ({ type, voiceState }) => type === "user_left" || voiceState?.isConnected === false;
  ada.wire.incoming = (message) => (isLeaving(message) ? [] : [message]);
  ben.relay.cut();
  toBen.connection.onnegotiationneeded();
  await until("Ada has an offer", () => toBen.connection.signalingState === "have-local-offer");
  await flush(ada);
  await reconnect(ben);
  await until("the offer is answered", () => toBen.connection.signalingState === "stable");
  assert.equal(toBen.state, "connected");
});
