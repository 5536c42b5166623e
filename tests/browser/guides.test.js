// The JavaScript that the guides open with, as it is printed. tests/process/manual_test.go runs their shell examples.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { browserTest, openWindow } from "./support/browser.js";
import { ROOT } from "./support/loopback.js";
import { seeEachOther } from "./support/media.js";
import { atEnd, freePort, launch } from "./support/programs.js";
import { startServer } from "./support/server.js";
import { guestWindow, startSite } from "./support/site.js";
import { until } from "./support/wait.js";

const firstExample = (file) => /^```js\n(.*?)^```/ms.exec(readFileSync(join(ROOT, file), "utf8"))[1];

/** Opens a site, waits until its script has run to the end, and resolves to the growing list of what it logs. */
async function open(page, site) {
  const logged = [];
  page.on("console", (line) => logged.push(line.text()));
  await page.goto(site);
  await page.waitForFunction(() => window.finished);
  return logged;
}

const siteOf = (t, server, script) =>
  startSite(t, `${script.replaceAll("http://localhost:3001", server.url)}; window.finished = true`);

/** Opens a page, and then its address in a second tab, as the guides tell the reader to. */
async function openTwice(t, example) {
  const server = await startServer(t);
  const site = await siteOf(t, server, example);
  const first = await openWindow(t);
  const logged = await open(first, site);
  const second = await first.context().newPage();
  await open(second, first.url());
  return { server, pages: [first, second], logged };
}

async function seeVideo(pages) {
  await seeEachOther(...pages);
  for (const page of pages) await page.waitForFunction(() => document.querySelector("video").videoWidth > 0);
}

for (const example of new Set(["README.md", "clients/js/README.md", "docs/rooms.md"].map(firstExample))) {
  browserTest(
    "the first example of a room is a video call with a secret name, and shows a peer with no camera",
    async (t) => {
      const { server, pages } = await openTwice(t, example);
      const [first, second] = pages;
      await seeVideo(pages);
      const name = new URL(first.url()).hash.slice(1);
      assert.match(name, /^[0-9a-f-]{36}$/);

      await second.close();
      const watcher = await guestWindow(t, server, "Eve");
      await watcher.evaluate(async (name) => void (await window.client.joinRoom(name)), name);
      await first.getByText("Eve").waitFor();
    },
  );
}

test("no example in the manual joins a room by a fixed name", () => {
  const guides = readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`);
  for (const file of ["README.md", "clients/js/README.md", ...guides.filter((name) => name.endsWith(".md"))]) {
    assert.doesNotMatch(readFileSync(join(ROOT, file), "utf8"), /joinRoom\("/, file);
  }
});

browserTest("the library's guide opens with a chat between two tabs", async (t) => {
  const { server, logged } = await openTwice(t, firstExample("docs/client.md"));
  await until("the first tab logs the second one's line", () => logged.some((line) => line.endsWith(" Hello")));
  const listing = await fetch(`${server.url}/api/servers`);
  const { servers } = await listing.json();
  assert.deepEqual(servers, [], "a stranger finds no server to join");
});

browserTest("the guides to your own users and to calls make a call between an app's users", async (t) => {
  const server = await startServer(t, { registration: "closed" });
  const key = await server.command("key", "create", "my-app", "--permissions", "ISSUE_SESSIONS,SEND_APP_MESSAGES");
  const backend = async (path, body) => {
    const request = { method: "POST", headers: { Authorization: `Bearer ${key}` }, body: JSON.stringify(body) };
    return (await fetch(`${server.url}/api/backend/${path}`, request)).json();
  };
  const [shared, caller, callee] = firstExample("docs/calls.md").split(/^\/\/ The calle[re]$/m);
  const signIn = async (id, part) => {
    const { token } = await backend("sessions", { userId: id });
    const given = `const token = "${token}", userId = "43"; document.body.innerHTML = "<video autoplay></video>";`;
    const page = await openWindow(t);
    page.on("dialog", (question) => question.accept());
    const script = given + firstExample("docs/own-backend.md") + shared + part;
    return { page, logged: await open(page, await siteOf(t, server, script)) };
  };
  const ben = await signIn(43, callee);
  const ada = await signIn(42, caller);
  await seeVideo([ada.page, ben.page]);
  await ben.page.getByText("Call with 42").waitFor();

  assert.equal((await backend("messages", { userId: 42, data: "Your export is ready." })).online, true);
  await until("Ada's page logs the notice", () => ada.logged.includes("Your export is ready."));
});

test("the guide to webhooks opens with a receiver that hears of a new user, and refuses a forgery", async (t) => {
  const [port, secret] = [await freePort(), `whsec_${randomBytes(32).toString("base64")}`];
  const source = firstExample("docs/webhooks.md").replace("listen(3000)", `listen(${port}, "127.0.0.1")`);
  const options = { cwd: ROOT, env: { WEBHOOKS_SECRET: secret } };
  const receiver = launch(process.execPath, ["--input-type=module", "--eval", source], options);
  atEnd(t, () => receiver.stop());
  const url = `http://127.0.0.1:${port}/hooks`;
  const forged = await until("the receiver listens", () =>
    fetch(url, { method: "POST", body: "{}" }).catch(() => null),
  );
  assert.equal(forged.status, 401);

  const server = await startServer(t, { webhooks: { url, secret } });
  const { user } = await server.signUp("ada");
  await until("the receiver prints the event", () => /user\.created/.test(receiver.output));
  assert.ok(receiver.output.includes(user.id));
});
