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

browserTest("examples/peerjs: two accounts call each other, until one signs out", async (t) => {
  const site = await serveExample(t, "peerjs");
  const [ada, ben] = await Promise.all(
    ["ada", "ben"].map(async (username) => {
      const page = await openWindow(t);
      await recordDevices(page);
      await page.goto(site);
      await page.getByLabel("Username").fill(username);
      await page.getByLabel("Password").fill(PASSWORD);
      await page.getByRole("button", { name: "Register" }).click();
      await page.getByLabel("Their id").waitFor();
      return page;
    }),
  );
  assert.deepEqual(await openDevices(ben), []);
  ben.on("dialog", (dialog) => dialog.accept());
  await ada.getByLabel("Their id").fill(await ben.locator("#own-id").textContent());
  await ada.getByRole("button", { name: "Call" }).click();
  await seeEachOther(ada, ben);

  await ada.getByRole("button", { name: "Sign out" }).click();
  await ben.getByText("The call has ended.").waitFor();
  assert.deepEqual(await openDevices(ben), []);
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
