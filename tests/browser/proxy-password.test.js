import assert from "node:assert/strict";
import { test } from "node:test";
import { say, sees, signIn } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { startNginx, withoutNginx } from "./support/nginx.js";
import { freePort } from "./support/programs.js";
import { startServer } from "./support/server.js";

const LOGIN = { username: "staff", password: "the proxy's own" };

async function behindPassword(t) {
  const port = await freePort();
  const publicUrl = `http://127.0.0.1:${port}/chat`;
  const server = await startServer(t, { publicUrl, trustedProxies: ["127.0.0.1"] });
  await startNginx(t, port, server.url, LOGIN);
  return { server, publicUrl };
}

/** Types the proxy's password whenever the browser would ask for it, and lists the addresses at which it did. */
async function answerPrompts(page) {
  const prompts = [];
  const browser = await page.context().newCDPSession(page);
  const send = (command, details) => browser.send(command, details).catch(() => {}); // the request may be gone
  browser.on("Fetch.requestPaused", ({ requestId }) => send("Fetch.continueRequest", { requestId }));
  browser.on("Fetch.authRequired", ({ requestId, request }) => {
    prompts.push(new URL(request.url).pathname);
    send("Fetch.continueWithAuth", { requestId, authChallengeResponse: { response: "ProvideCredentials", ...LOGIN } });
  });
  await browser.send("Fetch.enable", { handleAuthRequests: true });
  return prompts;
}

browserTest(
  "the app works behind an nginx with auth_basic, whose password is asked for once",
  async (t) => {
    const { server, publicUrl } = await behindPassword(t);
    const { club } = await server.club("ada");
    const page = await openWindow(t);
    const prompts = await answerPrompts(page);
    await page.goto(`${publicUrl}/servers/${club.id}`);
    await signIn(page, "ada", "not her password");
    await sees(page, /password is wrong/);
    await signIn(page, "ada");
    await page.locator(".shell").waitFor();
    await page.reload();
    await say(page, "Past the proxy");
    await sees(page.getByRole("log"), "Past the proxy");
    assert.deepEqual(prompts, [`/chat/servers/${club.id}`]);
  },
  { skip: withoutNginx },
);

test("a program's own fetch can give the proxy's password", { skip: withoutNginx }, async (t) => {
  const { server, publicUrl } = await behindPassword(t);
  const Authorization = `Basic ${btoa(`${LOGIN.username}:${LOGIN.password}`)}`;
  const withPassword = (url, init) => fetch(url, { ...init, headers: { ...init.headers, Authorization } });
  const ada = await server.signUp("ada", { fetch: withPassword }, publicUrl);
  assert.equal((await ada.servers.create({ name: "Chess club" })).name, "Chess club");
});

test("a page sends its token in X-Switchboard-Token on the server's origin, and in Authorization on another", async (t) => {
  const server = await startServer(t);
  t.after(() => delete globalThis.location);
  const cases = [
    [server.url, ["X-Switchboard-Token"]],
    ["https://app.example", ["Authorization"]],
  ];
  for (const [i, [origin, wanted]] of cases.entries()) {
    globalThis.location = { origin };
    let sent;
    const watching = (url, init) => {
      sent = Object.keys(init.headers).filter((name) => /token|authorization/i.test(name));
      return fetch(url, init);
    };
    await server.signUp(`user${i}`, { fetch: watching });
    assert.deepEqual(sent, wanted);
  }
});
