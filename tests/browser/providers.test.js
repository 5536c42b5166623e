import assert from "node:assert/strict";
import { button, link, online, sees, submit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { PLEX_PIN, PLEX_SERVER, startProviders } from "./support/providers.js";
import { assertUsable } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { loadLibrary, startSite } from "./support/site.js";

/** A server at 127.0.0.1 whose providers are at localhost, and a window on its sign-in page. */
async function start(t, settings) {
  const baseUrl = await startProviders(t);
  const app = { clientId: "switchboard", clientSecret: "secret", allowSignUp: true };
  const server = await startServer(t, (url) => ({
    publicUrl: url,
    discord: { ...app, baseUrl, authEnabled: true, redirectUri: `${url}/api/auth/discord/callback` },
    oidc: { ...app, issuer: baseUrl },
    plex: { baseUrl, appUrl: baseUrl, machineIdentifier: PLEX_SERVER },
    ...settings,
  }));
  const page = await openWindow(t);
  await page.goto(server.url);
  return { server, page };
}

async function consent(page, provider, answer) {
  await button(page, `Continue with ${provider}`).click();
  await page.waitForURL(({ hostname }) => hostname === "localhost");
  await link(page, answer).click();
}

browserTest("a provider on another site signs a user in by cookies, which serve the API and the socket", async (t) => {
  const { server, page } = await start(t, { registration: "open" });
  const { club, members } = await server.club("ada");
  await page.goto((await members[0].server(club.id).createInvite()).inviteUrl);
  await button(page, "Sign in or sign up to join").click();
  await consent(page, "single sign-on", "Allow");
  await button(page, "Join as colleague").click();
  await members[0].connect();
  await members[0].presence.subscribe(club.id);
  await online(page, "ada").waitFor();

  const cookies = async () =>
    (await page.context().cookies()).map(({ name, httpOnly, sameSite }) => `${name} ${sameSite} ${httpOnly}`).sort();
  const flow = "switchboard_flow Lax true";
  assert.deepEqual(await cookies(), [flow, "switchboard_refresh Strict true", "switchboard_session Strict true"]);
  assert.equal(await page.evaluate(() => localStorage.getItem("metoyou.authTokens")), null);

  await page.goto(`${server.url}/account`);
  await button(page, "Sign out").click();
  await page.waitForURL("**/login*");
  assert.deepEqual(await cookies(), [flow]);
});

browserTest(
  "a sign-in that is cancelled, or finished in another browser, explains itself and signs nobody in",
  async (t) => {
    const { page } = await start(t);
    await consent(page, "Discord", "Cancel");
    await sees(page, "The sign-in was cancelled.");
    await assertUsable(page, "login-providers");

    await button(page, "Continue with Discord").click();
    const stranger = await openWindow(t);
    await stranger.goto(await link(page, "Allow").getAttribute("href"));
    await sees(stranger, "began in another browser");
    assert.deepEqual(await stranger.context().cookies(), []);
  },
);

browserTest("a Plex Home asks who it is, and for a protected profile's PIN", async (t) => {
  const { page } = await start(t);
  await consent(page, "Plex", "Allow");
  await page.waitForURL("**/auth/select-profile");
  await button(page, "teen").click();
  await submit(page, { "Plex PIN": "0000" }, "Continue");
  await sees(page.getByRole("alert"), /PIN/);
  await assertUsable(page, "plex-pin");
  await submit(page, { "Plex PIN": PLEX_PIN }, "Continue");
  await link(page, "Account").click();
  await sees(page, "Signed in as teen.");
});

browserTest("an app on another origin trades a one-time code for its own token", async (t) => {
  const site = `${await startSite(t)}/signed-in`;
  const { server, page } = await start(t, { signIn: { redirectAllowlist: [site] } });
  await page.goto(site);
  await loadLibrary(page, server);
  const { url, codeVerifier } = await page.evaluate((site) => window.client.auth.beginExchange("discord", site), site);
  await page.goto(url);
  await link(page, "Allow").click();
  await page.waitForURL(`${site}?*`);
  await loadLibrary(page, server);
  const grant = { code: new URL(page.url()).searchParams.get("code"), codeVerifier };
  assert.equal((await page.evaluate((grant) => window.client.auth.exchange(grant), grant)).username, "gamer");
});
