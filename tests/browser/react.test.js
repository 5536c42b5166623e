// switchboard-client/react and examples/react, from the packed library, under StrictMode.

import assert from "node:assert/strict";
import { cp, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { browserTest, openWindow } from "./support/browser.js";
import { ROOT } from "./support/loopback.js";
import { seeEachOther } from "./support/media.js";
import { projectWithPackedLibrary, run } from "./support/packed.js";
import { startServer } from "./support/server.js";
import { serveFolder } from "./support/site.js";

/** Builds the example, and react/probe.js as a second page. Resolves to the project's folder. */
async function buildExample(t) {
  const dir = await projectWithPackedLibrary(t);
  for (const name of ["index.html", "src", "package.json"]) {
    await cp(join(ROOT, "examples/react", name), join(dir, name), { recursive: true });
  }
  // The checkout has the example's other packages already, in the versions that it names.
  const { dependencies, devDependencies } = JSON.parse(await readFile(join(dir, "package.json"), "utf8"));
  for (const [name, version] of Object.entries({ ...dependencies, ...devDependencies })) {
    const installed = join(ROOT, "node_modules", name);
    assert.equal(JSON.parse(await readFile(join(installed, "package.json"), "utf8")).version, version, name);
    await symlink(installed, join(dir, "node_modules", name));
  }
  await cp(new URL("react/probe.js", import.meta.url), join(dir, "probe.js"));
  await writeFile(join(dir, "probe.html"), '<title>Probe</title><body><script type="module" src="/probe.js"></script>');
  const config = { build: { rolldownOptions: { input: ["index.html", "probe.html"] } } };
  await writeFile(join(dir, "vite.config.js"), `export default ${JSON.stringify(config)};`);
  // A development build, in which React mounts everything twice.
  await run("env", ["NODE_ENV=development", join(ROOT, "node_modules/.bin/vite"), "build"], dir);
  return dir;
}

async function visit(t, url, name) {
  const page = await openWindow(t);
  await page.goto(url);
  await page.getByLabel("Your name").fill(name);
  await page.getByRole("button", { name: "Join" }).click();
  await page.getByText("Send this page's address").waitFor();
  return page;
}

async function twoGuestsMeet(t, site) {
  const ada = await visit(t, site, "Ada");
  const ben = await visit(t, ada.url(), "Ben");
  await seeEachOther(ada, ben);
  await ben.getByLabel("Mute").check();
  await ada.getByText("Ben (muted)").waitFor();
  await ben.getByRole("button", { name: "Leave" }).click();
  await ada.getByText("Ben").waitFor({ state: "detached" });
}

async function rendersOnServer(dir) {
  const program = `
    const client = new Switchboard("http://localhost:3001", { fetch: () => console.log("a request") });
    const Meeting = () => {
      const { status, peers } = useRoom(client, "standup", { data: { seat: 1 } });
      return [status, peers.length, usePeer(peers[0]), useRoom(null, "standup").status].join();
    };
    console.log(renderToString(createElement(Meeting)));`;
  const modules = {
    react: "createElement",
    "react-dom/server": "renderToString",
    "switchboard-client": "Switchboard",
    "switchboard-client/react": "usePeer, useRoom",
  };
  const styles = {
    module: ([from, names]) => `import { ${names} } from "${from}";`,
    commonjs: ([from, names]) => `const { ${names} } = require("${from}");`,
  };
  for (const [type, load] of Object.entries(styles)) {
    const source = Object.entries(modules).map(load).join("\n") + program;
    assert.equal(await run(process.execPath, [`--input-type=${type}`, "-e", source], dir), "joining,0,,idle\n");
  }
}

/** Opens the probe. A second client in the page, `host`, is in the rooms "a" and "b", and notes who comes and goes. */
async function openProbe(t, site) {
  const page = await openWindow(t);
  await page.goto(`${site}/probe.html`);
  await page.evaluate(async () => {
    window.host = window.newClient();
    await window.host.auth.guest({ displayName: "Host" });
    window.a = await window.host.joinRoom("a");
    window.b = await window.host.joinRoom("b");
    window.seen = [];
    window.host.on("room_peer_joined", ({ room }) => window.seen.push(`joined ${room}`));
    window.host.on("room_peer_left", ({ room }) => window.seen.push(`left ${room}`));
  });
  return page;
}

/** Asserts who has come and gone since the last call. A reply to each client shows that nothing more is on its way. */
async function assertSeen(page, expected) {
  await page.waitForFunction((count) => window.seen.length >= count, expected.length);
  const seen = await page.evaluate(async () => {
    await window.client.send({ type: "keepalive" });
    await window.host.send({ type: "keepalive" });
    return window.seen.splice(0);
  });
  assert.deepEqual(seen, expected);
}

async function joinsOnce(page) {
  let guests = 0;
  page.on("request", (request) => {
    if (request.method() === "POST" && request.url().endsWith("/api/auth/guest")) guests++;
  });
  await page.evaluate(() => window.render({ name: "a" }));
  await page.waitForFunction(() => window.peer?.state === "connected");
  await assertSeen(page, ["joined a"]);
  assert.equal(guests, 1);
  const statuses = await page.evaluate(() => [...new Set(window.renders.map(({ status }) => status))]);
  assert.deepEqual(statuses, ["joining", "joined"]);
}

async function followsArguments(page) {
  await page.evaluate(async () => {
    window.stream = await window.camera();
    window.render({ name: "a", media: window.stream });
  });
  await page.waitForFunction(() => window.a.peers[0].hasVideo && !window.a.peers[0].muted);
  await page.evaluate(() => window.render({ name: "a", media: { stream: window.stream, muted: true } }));
  await page.waitForFunction(() => window.a.peers[0].muted && window.state.muted);
  await page.evaluate(async () => window.a.setStream(await window.camera()));
  await page.waitForFunction(() => window.peer.hasVideo && window.peer.quality);
  await assertSeen(page, []);

  const renderWithData = (name) => window.render({ name, media: { stream: window.stream, data: { seat: 2 } } });
  await page.evaluate(renderWithData, "a");
  await page.waitForFunction(() => window.a.peers[0]?.data?.seat === 2 && window.state.room);
  assert.equal(await page.evaluate(() => window.state.muted), true);
  await page.evaluate(renderWithData, "a");
  await assertSeen(page, ["left a", "joined a"]);

  await page.evaluate(renderWithData, "b");
  await page.waitForFunction(() => window.peer?.state === "connected");
  await assertSeen(page, ["left a", "joined b"]);
  assert.ok(await page.evaluate(() => window.renders.every(({ name, room }) => !room || room.name === name)));

  await page.evaluate(renderWithData, null);
  await assertSeen(page, ["left b"]);
  assert.equal(await page.evaluate(() => window.state.status), "idle");
}

async function changesDuringJoin(page) {
  // The server's reply to `join_room` is raised before `joinRoom` resolves.
  const renderDuringJoin = (unmounted) => {
    const off = window.client.on("room_peers", () => {
      off();
      window.render({ name: "a", unmounted, media: window.stream });
    });
    window.render({ name: "a" });
  };
  await page.evaluate(renderDuringJoin, true);
  await assertSeen(page, ["joined a", "left a"]);
  assert.equal(await page.evaluate(() => window.client.rooms.length), 0);

  await page.evaluate(renderDuringJoin, false);
  await page.waitForFunction(() => window.state.room?.localStream === window.stream);
  await assertSeen(page, ["joined a"]);
}

async function showsFailures(page) {
  const outcome = async (status) => {
    await page.waitForFunction((status) => window.state.status === status, status);
    return page.evaluate(() => {
      const { room, peers, error, endReason } = window.state;
      return { inRoom: Boolean(room), peers: peers.length, why: error?.code ?? endReason };
    });
  };
  // The server ends the session, and the library has not been asked to.
  await page.evaluate(() => window.client.request("POST", "/api/users/logout", {}));
  assert.deepEqual(await outcome("ended"), { inRoom: false, peers: 0, why: "removed" });
  await page.evaluate(() => window.render({ name: "b" }));
  assert.deepEqual(await outcome("failed"), { inRoom: false, peers: 0, why: "NOT_SIGNED_IN" });
  await page.evaluate(() => window.client.auth.guest());
  assert.equal((await outcome("joined")).why, undefined);
  await page.evaluate(() => window.render({ name: "x".repeat(129) }));
  assert.deepEqual(await outcome("failed"), { inRoom: false, peers: 0, why: "INVALID_MESSAGE" });
}

browserTest("React, on the packed library", async (t) => {
  const [server, dir] = await Promise.all([startServer(t), buildExample(t)]);
  const site = await serveFolder(t, join(dir, "dist"), server);
  await t.test("examples/react: two guests see each other", (t) => twoGuestsMeet(t, site));
  await t.test("the hooks render on a server, with import and require, and connect to nothing", () =>
    rendersOnServer(dir),
  );

  const page = await openProbe(t, site);
  await t.test("a sign-in in an effect makes one guest, who joins once", () => joinsOnce(page));
  await t.test("a new stream is sent in place, and new data or a new name joins again", () => followsArguments(page));
  await t.test("an unmount or a new stream during a join is not lost", () => changesDuringJoin(page));
  await t.test("the end reason and errors are shown, and a sign-in joins again", () => showsFailures(page));
});
