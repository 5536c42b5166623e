// A peer is a person: it outlasts its connections, and there is one for each person who is really there.

import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import { startRelay } from "./support/relay.js";
import { startServer } from "./support/server.js";
import { guestWindow, libraryWindow, loadLibrary } from "./support/site.js";

/** Joins as `window.room`. `window.announced` lists its peers, and `window.video` plays the latest. */
const join = (page, { camera = false } = {}) =>
  page.evaluate(async (camera) => {
    window.room = await window.client.joinRoom("friday", { stream: camera ? await window.camera() : null });
    window.announced = [];
    window.room.on("peer", (peer) => {
      window.announced.push(peer);
      window.video = Object.assign(document.createElement("video"), { srcObject: peer.stream, autoplay: true });
      document.body.append(window.video);
    });
  }, camera);

const hasOnePeer = (page) =>
  page.waitForFunction(() => window.room.peers.length === 1 && window.room.peers[0].state === "connected");

async function playsVideo(page) {
  const frames = await page.evaluate(() => window.video.getVideoPlaybackQuality().totalVideoFrames);
  await page.waitForFunction(
    (frames) => !window.video.paused && window.video.getVideoPlaybackQuality().totalVideoFrames > frames + 3,
    frames,
  );
}

browserTest("a peer, its video and what waits to be sent go on through a new connection", async (t) => {
  const server = await startServer(t);
  const pages = await Promise.all(["Ada", "Ben"].map((name) => guestWindow(t, server, name)));
  const [ada, ben] = pages;
  for (const page of pages) await join(page, { camera: true });
  for (const page of pages) {
    await hasOnePeer(page);
    await playsVideo(page);
    await page.evaluate(() => {
      const [peer] = window.room.peers;
      window.events = [];
      for (const name of ["close", "connect", "connection", "stream", "gap"]) {
        peer.on(name, () => window.events.push(name));
      }
      window.arrived = [];
      peer.on("data", (data) => window.arrived.push(data instanceof ArrayBuffer ? [...new Uint8Array(data)] : data));
      peer.on("file", ({ name }) => window.arrived.push(name));
    });
  }

  const outcomes = await ada.evaluate(async () => {
    const [peer] = window.room.peers;
    const { id, connection } = peer;
    const large = new File([new Uint8Array(8 << 20)], "interrupted");
    const interrupted = await peer.sendFile(large, { onProgress: () => peer.close() }).catch(({ code }) => code);
    const state = peer.state;
    const bytes = Uint8Array.of(1, 2);
    const accepted = [peer.send("first"), peer.send(bytes)];
    bytes.fill(0);
    const withdrawal = new AbortController();
    const withdrawn = peer.sendFile(large, { signal: withdrawal.signal }).catch(({ code }) => code);
    withdrawal.abort();
    await peer.sendFile(new File(["Hello"], "waited"));
    return [interrupted, state, ...accepted, await withdrawn, peer.id === id, peer.connection === connection];
  });
  assert.deepEqual(outcomes, ["DISCONNECTED", "reconnecting", true, true, "CANCELLED", true, false]);
  assert.deepEqual(await ben.evaluate(() => window.arrived), ["first", [1, 2], "waited"]);
  for (const page of pages) {
    await playsVideo(page);
    const { events, peers, tracks } = await page.evaluate(() => ({
      events: [...new Set(window.events)],
      peers: window.announced.length,
      tracks: window.video.srcObject.getTracks().map(({ readyState }) => readyState),
    }));
    assert.deepEqual([events, peers, tracks], [["connection", "stream", "gap"], 1, ["live", "live"]]);
  }
});

browserTest("someone who reloads during an outage is one peer, also to themselves and to a newcomer", async (t) => {
  const server = await startServer(t, { resumeWindowMs: 600_000 });
  const relay = await startRelay(t, server);
  const [ada, ben] = await Promise.all([guestWindow(t, server, "Ada"), guestWindow(t, relay, "Ben")]);
  const announced = (page) =>
    page.evaluate(() => window.announced.map(({ displayName, state }) => `${displayName} ${state}`));
  const isConnectedTo = (page, count) =>
    page.waitForFunction((count) => window.announced[count - 1]?.state === "connected", count);
  // The server hears nothing of the reload, and keeps the old socket's seat in case it resumes.
  async function reloadDuringOutage() {
    relay.cut();
    await ben.reload();
    relay.mend();
    await loadLibrary(ben, relay);
    await ben.evaluate(() => window.client.auth.restore());
  }
  for (const page of [ada, ben]) await join(page);
  await isConnectedTo(ada, 1);

  await reloadDuringOutage();
  await ada.waitForFunction(() => window.room.peers[0]?.state !== "connected");
  await join(ben);
  await Promise.all([isConnectedTo(ada, 2), ben.waitForFunction(() => window.room.peers.at(0)?.state === "connected")]);
  assert.deepEqual(await announced(ada), ["Ben closed", "Ben connected"]);
  assert.deepEqual(await announced(ben), ["Ada connected"]);
  await ada.evaluate(() => Promise.all(window.room.peers.map((peer) => peer.sendFile(new Blob(["Hello"])))));

  await ada.evaluate(() => {
    const { createDataChannel } = RTCPeerConnection.prototype;
    RTCPeerConnection.prototype.createDataChannel = function (...options) {
      this.channel = createDataChannel.apply(this, options);
      return this.channel;
    };
  });
  await join(ada);
  await isConnectedTo(ada, 1);
  assert.deepEqual(await announced(ada), ["Ben connected"]);

  // This time Ada's connection notices only after Ben is back, as when his computer has crashed.
  await ada.evaluate(() => {
    const { connection } = window.room.peers[0];
    connection.onconnectionstatechange = null;
    connection.channel.onclose = null;
  });
  await reloadDuringOutage();
  await join(ben);
  await isConnectedTo(ada, 2);
  await ada.evaluate(() => window.announced[0].close());
  await hasOnePeer(ada);
});

browserTest(
  "a call ends as `removed` even if the other side hangs up before the session is known to be over",
  async (t) => {
    const server = await startServer(t);
    const { members } = await server.club("ada", "ben");
    const [ada, ben] = await Promise.all(
      ["ada", "ben"].map((name) => libraryWindow(t, server, name, { tokenFormat: "jwt" })),
    );
    await ben.evaluate(() => window.client.on("call", (call) => call.accept()));
    await ada.evaluate(async (userId) => {
      window.call = window.client.calls.start(userId);
      await window.call.once("connect");
    }, members[1].user.id);

    // The client learns that its session is over from a refused refresh.
    await ada.route("**/api/auth/refresh", async (route) => {
      await ada.waitForFunction(() => window.connections[0].connectionState === "closed");
      await route.continue();
    });
    await members[0].auth.logout({ all: true });
    await ada.waitForFunction(() => window.call.endReason);
    assert.equal(await ada.evaluate(() => window.call.endReason), "removed");
  },
);
