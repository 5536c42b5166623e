import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { assertAccessible, button, dialog, link, sees, signIn, submit, visit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { findProgram, skipWithout } from "./support/programs.js";
import { PASSWORD, startServer } from "./support/server.js";

const HOUSEHOLD = { signIn: { pin: true, roster: true, trustedNetworks: ["127.0.0.0/8"] } };

browserTest("a visitor signs in by keyboard alone, and stays signed in until they sign out", async (t) => {
  const server = await startServer(t);
  await server.signUp("ada");
  const page = await openWindow(t);
  await page.goto(server.url);
  await page.waitForURL("**/login");
  await signIn(page, "ada", "not her password");
  await sees(page.getByRole("alert"), /password/);
  await assertAccessible(page);

  await page.reload();
  await button(page, "Sign up").waitFor();
  for (const _ of ["Sign in", "Sign up", "Username"]) await page.keyboard.press("Tab");
  await page.keyboard.type("ada");
  await page.keyboard.press("Tab");
  await page.keyboard.type(`${PASSWORD}\n`);
  await sees(page, "Find your people");

  await page.goto(`${server.url}/account`);
  await page.getByLabel("Theme").selectOption("Dark");
  await button(page, "Sign out").click();
  await page.waitForURL("**/login");
  await button(page, "Sign up").waitFor();
  assert.equal(await page.evaluate(() => getComputedStyle(document.body).colorScheme), "dark");
  assert.equal(await page.evaluate(() => localStorage.getItem("metoyou.authTokens")), "{}");
});

browserTest("a session revoked from another device lands on /login", async (t) => {
  const server = await startServer(t);
  await (await server.signUp("ada")).auth.logout();
  const phone = await visit(t, server.url, "ada");
  const laptop = await visit(t, `${server.url}/account`, "ada");
  await sees(laptop, "This one");
  await assertAccessible(laptop);

  await button(laptop, "Revoke").click();
  await phone.waitForURL("**/login?error=SESSION_EXPIRED");
  await sees(phone, "Your session has ended");

  await submit(laptop, { "Current password": PASSWORD, "New password": "a better password" }, "Change password");
  await sees(laptop, "Password changed.");
  await signIn(phone, "ada", "a better password");
  await link(phone, "Account").click();
  await button(phone, "Delete account").click();
  await submit(dialog(phone), { Password: "a better password" }, "Delete");
  for (const page of [phone, laptop]) await page.waitForURL("**/login*");
});

browserTest("a profile signs in by PIN, changes it, and recovers a forgotten one", async (t) => {
  const server = await startServer(t, HOUSEHOLD);
  const profile = {
    name: "kid",
    pin: "1234",
    recoveryPhrase: "purple monkey dishwasher",
    recoveryPhraseHint: "the toy",
  };
  await (await server.setUp()).request("POST", "/api/profiles", profile);
  const page = await openWindow(t);
  await page.goto(`${server.url}/account`);
  await button(page, "kid").waitFor();
  await assertAccessible(page);
  await button(page, "kid").click();
  await submit(page, { PIN: "9999" }, "Sign in");
  await sees(page.getByRole("alert"), /PIN/);
  await submit(page, { PIN: "1234" }, "Sign in");
  await submit(page, { "Current PIN": "1234", "New PIN": "5678" }, "Change PIN");
  await sees(page, "PIN changed.");

  await button(page, "Sign out").click();
  await button(page, "kid").click();
  await button(page, "Forgot your PIN?").click();
  await sees(page, "Your hint: the toy");
  await submit(page, { "Recovery phrase": "Purple  Monkey dishwasher", "New PIN": "2468" }, "Set new PIN");
  await sees(page, "Find your people");
});

browserTest(
  "recovering a PIN changes nothing until the second factor's code is given",
  async (t) => {
    const server = await startServer(t, HOUSEHOLD);
    const recoveryPhrase = "purple monkey dishwasher";
    await (await server.setUp()).request("POST", "/api/profiles", { name: "kid", pin: "1234", recoveryPhrase });
    const phone = server.client();
    await phone.auth.loginWithPin({ profileName: "kid", pin: "1234" });
    const { secret } = await phone.account.beginTotp({ pin: "1234" });
    const [code] = await phone.account.confirmTotp(String(execFileSync("oathtool", ["--totp", "--base32", secret])));
    const page = await openWindow(t);
    await page.goto(server.url);
    await button(page, "kid").click();
    await button(page, "Forgot your PIN?").click();
    await submit(page, { "Recovery phrase": recoveryPhrase, "New PIN": "2468" }, "Set new PIN");
    await dialog(page).waitFor();
    await page.keyboard.press("Escape");
    await assert.rejects(phone.auth.loginWithPin({ profileName: "kid", pin: "1234" }), { code: "CODE_REQUIRED" });

    await button(page, "Set new PIN").click();
    await submit(dialog(page), { Code: code }, "Continue");
    await sees(page, "Find your people");
    await assert.rejects(phone.auth.loginWithPin({ profileName: "kid", pin: "2468" }), { code: "CODE_REQUIRED" });
  },
  { skip: skipWithout("oathtool", findProgram("oathtool")) },
);

browserTest("a name from the roster gets in, but cannot change the account", async (t) => {
  const server = await startServer(t, HOUSEHOLD);
  await (await server.setUp()).request("POST", "/api/profiles", { name: "desk", roster: true });
  const page = await openWindow(t);
  await page.goto(server.url);
  await button(page, "Roster").click();
  await button(page, "desk").click();
  await sees(page, "Find your people");
  assert.equal(await button(page, "New server").count(), 0);
  await link(page, "Account").click();
  await sees(page, "this account cannot be changed from here");
});

browserTest("the sign-in page offers only what would work from where the visitor is", async (t) => {
  const server = await startServer(t, {
    signIn: { ...HOUSEHOLD.signIn, trustedNetworks: ["127.9.9.9/32"], password: false },
  });
  await server.setUp();
  const page = await openWindow(t);
  await page.goto(server.url);
  await button(page, "Sign in as an administrator").waitFor();
  assert.equal(await page.getByRole("button").count(), 1);
  await button(page, "Sign in as an administrator").click();
  await signIn(page, "root");
  await link(page, "Administration").waitFor();
});

browserTest("the sign-in and invite pages go on when the user has signed in from another tab", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada");
  const invite = await members[0].server(club.id).createInvite();
  await server.signUp("ben");
  const waiting = await openWindow(t);
  const [invited, other] = [await waiting.context().newPage(), await waiting.context().newPage()];
  const comeBack = (page) =>
    page.evaluate(() => {
      for (const type of ["blur", "focus"]) dispatchEvent(new Event(type));
    });
  await waiting.goto(`${server.url}/account`);
  await waiting.getByLabel("Username").fill("be");
  await Promise.all([waiting.waitForResponse("**/api/users/me"), comeBack(waiting)]);
  await invited.goto(`${server.url}/invite/${invite.id}`);
  await button(invited, "Sign in or sign up to join").waitFor();
  assert.equal(await waiting.getByLabel("Username").inputValue(), "be");

  await other.goto(server.url);
  await signIn(other, "ben");
  await sees(other, "Find your people");
  await comeBack(waiting);
  await sees(waiting, "Signed in as ben.");
  await comeBack(invited);
  await button(invited, "Join as ben").waitFor();
});

browserTest("an invite link works with punctuation after it, and a damaged one is explained", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada");
  const invite = await members[0].server(club.id).createInvite();
  const page = await openWindow(t);
  await page.goto(`${server.url}/invite/${invite.id}).`);
  await sees(page, "Chess club");
  await page.goto(`${server.url}/invite/%00`);
  await sees(page, "This invite no longer works");
});
