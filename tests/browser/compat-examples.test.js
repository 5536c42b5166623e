import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "vite";
import { browserTest, openWindow } from "./support/browser.js";
import { ROOT } from "./support/loopback.js";
import { openDevices, recordDevices, seeEachOther } from "./support/media.js";
import { scratchDir } from "./support/programs.js";
import { PASSWORD, startServer } from "./support/server.js";
import { serveFolder } from "./support/site.js";
import { until } from "./support/wait.js";

const readPackage = async (dir) => JSON.parse(await readFile(join(dir, "package.json"), "utf8"));

/** Builds an example with the checkout's packages, which must be those that it names, and resolves to its address. */
async function serveExample(t, name, settings) {
  const [root, outDir] = [join(ROOT, "examples", name), await scratchDir(t)];
  const { dependencies, devDependencies } = await readPackage(root);
  for (const [name, version] of Object.entries({ ...dependencies, ...devDependencies }))
    assert.equal((await readPackage(join(ROOT, "node_modules", name))).version, version, name);
  await build({ root, configFile: false, logLevel: "error", build: { outDir } });
  return serveFolder(t, outDir, await startServer(t, settings));
}

/** Registers in the PeerJS example, in a window that accepts every call. `received` lists its socket's messages. */
async function peerJSUser(t, site, username) {
  const page = await openWindow(t);
  const received = [];
  page.on("websocket", (socket) => socket.on("framereceived", ({ payload }) => received.push(JSON.parse(payload))));
  page.on("dialog", (dialog) => dialog.accept());
  await recordDevices(page);
  await page.goto(site);
  await page.getByLabel("Username").fill(username);
  await page.getByLabel("Password").fill(PASSWORD);
  await page.getByRole("button", { name: "Register" }).click();
  await page.getByLabel("Their id").waitFor();
  return Object.assign(page, { received });
}

async function dial(caller, callee) {
  await caller.getByLabel("Their id").fill(await callee.locator("#own-id").textContent());
  await caller.getByRole("button", { name: "Call" }).click();
}

browserTest("examples/peerjs: two accounts call each other, until one signs out", async (t) => {
  const site = await serveExample(t, "peerjs");
  const [ada, ben] = await Promise.all([peerJSUser(t, site, "ada"), peerJSUser(t, site, "ben")]);
  assert.deepEqual(await openDevices(ben), []);
  await dial(ada, ben);
  await seeEachOther(ada, ben);

  await ada.getByRole("button", { name: "Sign out" }).click();
  await ben.getByText("The call has ended.").waitFor();
  assert.deepEqual(await openDevices(ben), []);
});

browserTest("examples/peerjs: a call that cannot start says why, and leaves no camera on", async (t) => {
  const site = await serveExample(t, "peerjs");
  const [ada, ben] = await Promise.all([peerJSUser(t, site, "ada"), peerJSUser(t, site, "ben")]);

  await t.test("the caller signs out while the callee's camera is opening", async () => {
    await ben.evaluate(() => {
      const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
      navigator.mediaDevices.getUserMedia = async (constraints) => {
        const stream = await open(constraints);
        await new Promise((resolve) => Object.assign(window, { finishOpening: resolve }));
        return stream;
      };
    });
    await dial(ada, ben);
    await ben.waitForFunction(() => window.finishOpening);
    await ada.getByRole("button", { name: "Sign out" }).click();
    await until("Ben is told that Ada has left", () => ben.received.some(({ type }) => type === "LEAVE"));
    await ben.evaluate(() => window.finishOpening());
    await until("Ben's camera is off", async () => (await openDevices(ben)).length === 0);
    await ben.getByText("The caller has left.").waitFor();
  });

  await t.test("the camera is blocked", async () => {
    await ben.evaluate(() => {
      navigator.mediaDevices.getUserMedia = () => Promise.reject(new Error("Permission denied"));
    });
    await ben.getByLabel("Their id").fill("someone");
    await ben.getByRole("button", { name: "Call" }).click();
    await ben.getByText("Permission denied").waitFor();
  });
});

browserTest("examples/yjs: two guests share a list by a link", async (t) => {
  const add = async (page, text) => {
    await page.getByLabel("New item").fill(text);
    await page.getByRole("button", { name: "Add" }).click();
  };
  const [ada, ben] = await Promise.all([openWindow(t), openWindow(t)]);
  await ada.goto(await serveExample(t, "yjs", { signIn: { guest: true } }));
  await add(ada, "<b>Milk</b>");
  await ben.goto(ada.url());
  await ben.getByText("<b>Milk</b>").waitFor();
  await add(ben, "Bread");
  await ada.getByText("Bread").waitFor();
  await ada.getByText("2 here").waitFor();
});
