// A peer is a person: it outlasts its connections, and there is one for each person who is really there.

import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import { startServer } from "./support/server.js";
import { guestWindow } from "./support/site.js";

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
