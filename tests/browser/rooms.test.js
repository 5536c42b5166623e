import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import { connections, hasNoConnection, hearEachOther, seeEachOther, seeEveryone } from "./support/media.js";
import { startRelay } from "./support/relay.js";
import { startServer } from "./support/server.js";
import { guestWindow, libraryWindow } from "./support/site.js";
import { until } from "./support/wait.js";

/** Joins as `window.room`, and notes in `window.log` who comes and goes. */
const join = (page, { camera = true } = {}) =>
  page.evaluate(async (camera) => {
    const stream = camera ? await window.camera() : null;
    window.room = await window.client.joinRoom("Friday ☕", { stream, data: { seat: 7 } });
    window.log = [];
    window.room.on("peer", (peer) => {
      window.log.push(`${peer.displayName} came to seat ${peer.data.seat}`);
      peer.on("close", () => window.log.push(`${peer.displayName} went`));
    });
  }, camera);

/** Guests who are connected to each other in one room. */
async function meet(t, server, names, options) {
  const pages = await Promise.all(names.map((name) => guestWindow(t, server, name)));
  await Promise.all(pages.map((page) => join(page, options)));
  for (const page of pages) await hasPeers(page, names.length - 1);
  return pages;
}

const hasPeers = (page, count) =>
  page.waitForFunction(
    (count) => window.room.peers.filter(({ state }) => state === "connected").length === count,
    count,
  );

/** Resets the socket of the page that is behind `relay`, and waits until it is back. */
async function resetSocket(page, relay) {
  await page.evaluate(() => {
    window.back = new Promise((resolve) => window.client.on("state", (state) => state === "open" && resolve()));
  });
  relay.reset();
  await page.evaluate(() => window.back);
}

browserTest("three guests meet in a room, and stay through a reset of one socket and a crash", async (t) => {
  const server = await startServer(t);
  const relay = await startRelay(t, server);
  const pages = await Promise.all([
    guestWindow(t, relay, "Ada"),
    guestWindow(t, server, "Ben"),
    guestWindow(t, server, "Cy"),
  ]);
  const [ada, ben, cy] = pages;
  for (const page of pages) await join(page);
  await seeEveryone(...pages);
  await resetSocket(ada, relay);
  await seeEveryone(...pages);

  await cy.evaluate(() => window.room.leave());
  await hasNoConnection(cy);
  await hasPeers(ben, 1);
  assert.deepEqual(await ben.evaluate(() => window.log), ["Ada came to seat 7", "Cy came to seat 7", "Cy went"]);
  assert.equal(await ada.evaluate(() => window.connections.length), 2);

  const oldSocket = await ben.evaluate(() => window.room.peers[0].connectionId);
  await server.stop("SIGKILL");
  await server.start();
  await ben.waitForFunction((oldSocket) => window.room.peers[0].connectionId !== oldSocket, oldSocket);
  // Both restart ICE at once, which needs signals in each direction and exactly one polite side.
  const before = await Promise.all([ada, ben].map(connections));
  await Promise.all([ada, ben].map((page) => page.evaluate(() => window.room.peers[0].connection.restartIce())));
  await until("ICE has restarted", async () => {
    const after = await Promise.all([ada, ben].map(connections));
    return after.every(([now], i) => now.iceUsername !== before[i][0].iceUsername && now.signalingState === "stable");
  });
  await seeEachOther(ada, ben);
  assert.equal(await ben.evaluate(() => window.log.at(-1)), "Cy went");
  assert.equal(await ada.evaluate(() => window.connections.length), 2);
});

browserTest("audio in a voice channel and video in a call go on through a reset of the socket", async (t) => {
  const server = await startServer(t);
  const relay = await startRelay(t, server);
  const { club, members } = await server.club("ada", "ben");
  const pages = await Promise.all([libraryWindow(t, relay, "ada"), libraryWindow(t, server, "ben")]);
  const [ada, ben] = pages;
  const place = [club.id, club.channels.find(({ type }) => type === "voice").id];
  for (const page of pages) {
    await page.evaluate(async (place) => {
      const voice = await window.client.joinVoice(...place, { stream: await window.camera() });
      // Chromium measures only the sound that it plays.
      voice.on("change", ({ peers }) => Object.assign(new Audio(), { srcObject: peers[0]?.stream, autoplay: true }));
    }, place);
  }
  await hearEachOther(...pages);
  await ben.evaluate(() => {
    window.told = [];
    for (const type of ["user_left", "user_joined", "voice_state"])
      window.client.on(type, () => window.told.push(type));
  });
  await resetSocket(ada, relay);
  await hearEachOther(...pages);
  assert.deepEqual(await ben.evaluate(() => window.told), []);

  for (const page of pages) await page.evaluate(() => window.client.voice.leave());
  await ben.evaluate(() => window.client.on("call", async (call) => call.accept(await window.camera())));
  await ada.evaluate(
    async (id) => void window.client.calls.start(id, { stream: await window.camera() }),
    members[1].user.id,
  );
  await seeEachOther(...pages);
  await resetSocket(ada, relay);
  await seeEachOther(...pages);
  for (const page of pages) assert.equal(await page.evaluate(() => window.connections.length), 2);
  assert.ok(!(await ben.evaluate(() => window.told)).includes("user_left"));
});

browserTest("binary data, long text and a 50 MB file arrive whole, with progress and a bounded buffer", async (t) => {
  const pages = await meet(t, await startServer(t), ["Ada", "Ben"], { camera: false });
  const [ada, ben] = pages;
  for (const page of pages) {
    await page.evaluate(() => {
      window.describe = async (data) => {
        const hash = await crypto.subtle.digest("SHA-256", await new Blob([data]).arrayBuffer());
        return `${data.constructor.name} ${data.name ?? ""} ${new Uint32Array(hash)}`;
      };
    });
  }
  await ben.evaluate(() => {
    window.arrived = [];
    window.room.on("data", ({ data }) => window.arrived.push(data));
    window.room.on("file", ({ file }) => window.arrived.push(file));
  });
  const { sent, progress, mostAhead } = await ada.evaluate(async () => {
    const noise = (size) => Uint32Array.from({ length: size / 4 }, (_, index) => Math.imul(index, 0x9e3779b1)).buffer;
    const data = [new ArrayBuffer(8), "é𝄞".repeat(100_000), noise(16 << 20)];
    for (const each of data) window.room.broadcast(each);

    const file = new File([noise(50_000_000)], "holiday.mp4");
    const progress = [];
    let mostAhead = 0;
    file.slice = (start, end) => {
      mostAhead = Math.max(mostAhead, end - (progress.at(-1) ?? 0));
      return File.prototype.slice.call(file, start, end);
    };
    await window.room.peers[0].sendFile(file, { onProgress: ({ sent }) => progress.push(sent) });
    return { sent: await Promise.all([...data, file].map(window.describe)), progress, mostAhead };
  });
  assert.deepEqual(await ben.evaluate(() => Promise.all(window.arrived.map(window.describe))), sent);
  assert.ok(progress.length > 20 && progress.every((sent, index) => !index || sent > progress[index - 1]));
  assert.equal(progress.at(-1), 50_000_000);
  assert.ok(mostAhead < 3 << 20, `${mostAhead} bytes were read ahead of the receiver`);
});

browserTest("a screen is shared beside the camera, devices change, and quality and speech are reported", async (t) => {
  const [ada, ben] = await meet(t, await startServer(t), ["Ada", "Ben"]);
  await ben.evaluate(() => {
    window.peer = window.room.peers[0];
    window.play = (srcObject) => Object.assign(document.createElement("video"), { srcObject, autoplay: true });
    window.face = document.body.appendChild(window.play(window.peer.stream));
    window.peer.on("screen", (screen) => {
      window.slides = screen && document.body.appendChild(window.play(screen));
    });
  });
  const share = () =>
    ada.evaluate(async () => {
      // Stands in for getDisplayMedia, with a shape that tells it from the camera.
      const canvas = Object.assign(document.createElement("canvas"), { width: 100, height: 300 });
      setInterval(() => canvas.getContext("2d").fillRect(0, 0, 9, 9), 100);
      window.room.setScreen(canvas.captureStream());
    });
  const seesBoth = () =>
    window.slides?.videoHeight > window.slides?.videoWidth && window.face.videoWidth > window.face.videoHeight;
  await share();
  await ben.waitForFunction(seesBoth);
  await ada.evaluate(() => window.room.screen.getTracks()[0].dispatchEvent(new Event("ended"))); // the Stop button
  await ben.waitForFunction(() => window.peer.screen === null && window.slides === null);
  await share();
  await ben.waitForFunction(seesBoth);

  await Promise.all([ben.waitForFunction(() => window.peer.speaking), ada.waitForFunction(() => window.room.speaking)]);
  const { relayed, loss } = await ben.evaluate(() => window.peer.once("quality"));
  assert.deepEqual([relayed, typeof loss], [false, "number"]);

  const switched = await ada.evaluate(async () => {
    const { room } = window;
    room.setMuted(true);
    const [old] = room.localStream.getAudioTracks();
    const refusal = await room.setDevice("audio", "no such device").catch(({ name }) => name);
    const other = (await navigator.mediaDevices.enumerateDevices()).findLast(({ kind }) => kind === "audioinput");
    await room.setDevice("audio", other.deviceId);
    const tracks = room.localStream.getAudioTracks();
    window.microphone = tracks[0];
    return [refusal, old.readyState, tracks.length, tracks[0].label === other.label, tracks[0].enabled];
  });
  assert.deepEqual(switched, ["OverconstrainedError", "ended", 1, true, false]);
  await ada.waitForFunction(() => window.connections[0].getSenders().some(({ track }) => track === window.microphone));
  await ben.waitForFunction(() => window.peer.muted && !window.peer.speaking);
  await ada.evaluate(() => window.room.setMuted(false));
  await ben.waitForFunction(() => window.peer.speaking);
  assert.equal(await ben.evaluate(() => window.connections.length), 1);
});

browserTest(
  "when each side has discarded the connection that the other is calling, they find each other",
  async (t) => {
    const pages = await meet(t, await startServer(t), ["Ada", "Ben"], { camera: false });
    const [ada, ben] = pages;
    // Ben's connection notices nothing, as in an outage, and goes on offering to the one that Ada discards.
    await ada.evaluate(() => {
      const [peer] = window.room.peers;
      peer.connection.close = () => {};
      peer.close();
    });
    await ben.evaluate(() => window.connections[0].restartIce());
    for (const page of pages) {
      await page.waitForFunction(() => window.connections.length > 1 && window.room.peers[0]?.state === "connected");
    }
  },
);
