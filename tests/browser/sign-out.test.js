import assert from "node:assert/strict";
import { button, link, sees, visit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { startProviders } from "./support/providers.js";
import { assertUsable } from "./support/screens.js";
import { PASSWORD, startServer } from "./support/server.js";
import { until } from "./support/wait.js";

const sessionCount = async (client) => (await client.account.sessions()).length;

/** Opens a page on the server's origin that is not the app, with a new client as `window.client`. */
async function openOwnPage(page, server) {
  await page.goto(`${server.url}/client/switchboard.js`); // shown as text
  await page.evaluate(async (url) => {
    const { Switchboard } = await import(`${url}/client/switchboard.js`);
    window.client = new Switchboard(url);
  }, server.url);
}

const login = (page, username) =>
  page.evaluate((account) => window.client.auth.login(account), { username, password: PASSWORD });

browserTest("Sign out with no network is finished when the network returns", async (t) => {
  const server = await startServer(t);
  const laptop = await server.signUp("ada");
  const page = await visit(t, `${server.url}/account`, "ada");
  await sees(page, "This one");
  await page.context().setOffline(true);
  await button(page, "Sign out").click();
  await sees(page, "You are signed out in this browser");
  await assertUsable(page, "signed-out");
  await page.context().setOffline(false);
  await until("the session has ended", async () => (await sessionCount(laptop)) === 1);
  await button(page, "Go to sign-in").click();
  await button(page, "Sign up").waitFor();
});

browserTest("a cookie session is logged out after a restart, and when someone else signs in", async (t) => {
  const server = await startServer(t, { signIn: { pin: true, trustedNetworks: ["127.0.0.0/8"] } });
  const root = await server.setUp();
  await root.request("PATCH", `/api/profiles/${root.user.id}`, { pin: "2468" });
  await server.signUp("ben");
  const page = await openWindow(t);
  const signInByCookie = async () => {
    await openOwnPage(page, server);
    await page.evaluate(() => window.client.request("POST", "/api/auth/login", { pin: "2468" }));
    assert.equal((await page.evaluate(() => window.client.auth.restore())).username, "root");
    assert.equal(await sessionCount(root), 2);
  };

  await signInByCookie();
  await page.route("**/logout", (route) => route.abort());
  assert.equal(await page.evaluate(() => window.client.auth.logout().catch(() => window.client.user)), null);
  await openOwnPage(page, server);
  assert.equal(await page.evaluate(() => window.client.auth.restore()), null);
  await assert.rejects(page.evaluate(() => window.client.account.sessions()));
  await page.unroute("**/logout");
  await until("the session has ended", async () => (await sessionCount(root)) === 1);

  await signInByCookie();
  await login(page, "ben");
  assert.equal(await sessionCount(root), 1);
});

browserTest("a sign-in at a provider logs out the user who was signed in before", async (t) => {
  const issuer = await startProviders(t);
  const oidc = { issuer, clientId: "switchboard", clientSecret: "secret", allowSignUp: true };
  const server = await startServer(t, (publicUrl) => ({ publicUrl, oidc, registration: "open" }));
  const laptop = await server.signUp("ada");
  const page = await openWindow(t);
  await openOwnPage(page, server);
  await login(page, "ada");
  await page.goto(await page.evaluate(() => window.client.auth.providerUrl("oidc")));
  await link(page, "Allow").click();
  await link(page, "Account").click();
  await sees(page, "Signed in as colleague.");
  await until("ada's session has ended", async () => (await sessionCount(laptop)) === 1);
});

browserTest("a sign-in does not log out the user of another open tab", async (t) => {
  const server = await startServer(t);
  await Promise.all([server.signUp("ada"), server.signUp("ben")]);
  const first = await openWindow(t);
  const second = await first.context().newPage();
  await openOwnPage(first, server);
  await login(first, "ada");
  await openOwnPage(second, server);
  await login(second, "ben");
  await second.evaluate(() => window.client.auth.logout());
  assert.equal((await first.evaluate(() => window.client.request("GET", "/api/users/me"))).username, "ada");
});
