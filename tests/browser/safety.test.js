import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import jsQR from "jsqr";
import { button, dialog, link, sees, signIn, submit, visit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { findProgram, skipWithout } from "./support/programs.js";
import { assertUsable } from "./support/screens.js";
import { PASSWORD, startServer } from "./support/server.js";
import { until } from "./support/wait.js";

/** What an authenticator app shows, some steps of 30 s from now. */
function totp(key, steps = 0) {
  const now = `--now=@${Math.floor(Date.now() / 1000) + steps * 30}`;
  return execFileSync("oathtool", ["--totp", "--base32", now, key], { encoding: "utf8" }).trim();
}

/** Reads a QR code off the screen, as a phone's camera would. */
async function scan(image) {
  const png = [...(await image.screenshot())];
  const { pixels, width, height } = await image.page().evaluate(async (png) => {
    const bitmap = await createImageBitmap(new Blob([new Uint8Array(png)]));
    const { width, height } = bitmap;
    const context = new OffscreenCanvas(width, height).getContext("2d");
    context.drawImage(bitmap, 0, 0);
    return { pixels: context.getImageData(0, 0, width, height).data.join(), width, height };
  }, png);
  return jsQR(Uint8ClampedArray.from(pixels.split(",")), width, height).data;
}

browserTest(
  "two-step sign-in is turned on from a QR code, asked for, and turned off",
  async (t) => {
    const server = await startServer(t);
    await server.signUp("ada");
    const page = await visit(t, `${server.url}/account`, "ada");
    await button(page, "Set up").click();
    await submit(page, { "Your password": PASSWORD }, "Continue");

    const uri = new URL(await scan(page.getByRole("img", { name: "QR code" })));
    const key = uri.searchParams.get("secret");
    assert.equal(await page.getByLabel("Key", { exact: true }).inputValue(), key);
    await assertUsable(page, "two-step-setup");
    await submit(page, { "Code from the app": totp(key) }, "Turn on");

    const [download] = await Promise.all([page.waitForEvent("download"), link(page, "Download").click()]);
    const recoveryCodes = await page
      .getByRole("list", { name: "Recovery codes" })
      .getByRole("listitem")
      .allInnerTexts();
    assert.equal(recoveryCodes.length, 10);
    assert.ok((await readFile(await download.path(), "utf8")).includes(recoveryCodes.join("\n")));
    await button(page, "I have saved them").click();
    await sees(page, "10 recovery codes left");

    await button(page, "Sign out").click();
    await page.waitForURL("**/login");
    await signIn(page, "ada");
    await submit(dialog(page), { Code: "1234567" }, "Continue");
    await sees(dialog(page).getByRole("alert"), /code is wrong/);
    await submit(dialog(page), { Code: totp(key, 1) }, "Continue");
    await link(page, "Account").click();
    await button(page, "Turn off").click();
    await submit(dialog(page), { Code: recoveryCodes[0] }, "Turn off");
    await button(page, "Set up").waitFor();
  },
  { skip: skipWithout("oathtool", findProgram("oathtool")) },
);

browserTest("blocks and mutes are listed and lifted", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada", "ben");
  const [ada, ben] = members;
  await ben.account.update({ displayName: "Administrator" });
  await ada.blocks.add(ben.user.id);
  await ada.server(club.id).mute(ben.user.id, { reason: "spam", expiresAt: Date.now() + 3_600_000 });

  const page = await visit(t, `${server.url}/account`, "ada");
  await sees(page.getByRole("listitem").filter({ hasText: "Administrator" }), "ben");
  await button(page, "Unblock Administrator").scrollIntoViewIfNeeded();
  await button(page, "Unblock Administrator").click();
  await sees(page, "You have blocked nobody");
  assert.deepEqual(await ada.blocks.list(), []);

  await page.goto(`${server.url}/servers/${club.id}/settings/mutes`);
  await sees(page, /Until .* spam/);
  await button(page, "Unmute Administrator").click();
  await sees(page, "Nobody is muted");
  assert.equal((await ada.server(club.id).member(ben.user.id)).mutedUntil, undefined);
});

browserTest("a form that was left open does not undo another manager's change", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada");
  const elsewhere = members[0].server(club.id);
  const page = await openWindow(t);
  await page.routeWebSocket(/./, () => {}); // so that the page hears of no change
  await page.goto(`${server.url}/servers/${club.id}/settings`);
  await signIn(page, "ada");
  await page.getByLabel("Description").fill("Blitz on Fridays");

  await elsewhere.update({ isPrivate: true });
  await button(page, "Save").click();
  await sees(page, /^Saved/);
  assert.ok(await page.getByLabel("Private").isChecked());
  const { isPrivate, description } = await elsewhere.get();
  assert.deepEqual({ isPrivate, description }, { isPrivate: true, description: "Blitz on Fridays" });

  await page.getByLabel("Description").fill("Blitz on Mondays");
  await elsewhere.update({ description: "Closed for the summer" });
  await button(page, "Save").click();
  await sees(page.getByRole("alert"), /Closed for the summer.*nothing was saved/);
  assert.equal((await elsewhere.get()).description, "Closed for the summer");
  await button(page, "Save").click();
  await until("a second save replaces it", async () => (await elsewhere.get()).description === "Blitz on Mondays");

  await link(page, "Channels").click();
  await button(page, "Access to general").click();
  await dialog(page).getByLabel("Send messages").selectOption("Denied");
  await dialog(page).getByLabel("View channels").selectOption("Allowed");
  const hidden = [{ roleId: "everyone", allow: [], deny: ["viewChannel"] }];
  await elsewhere.setOverrides(club.channels[0].id, hidden);
  await button(dialog(page), "Save").click();
  await sees(dialog(page).getByRole("alert"), /View channels.*Denied.*nothing was saved/);
  assert.deepEqual(await elsewhere.overrides(club.channels[0].id), hidden);
  await dialog(page).getByLabel("View channels").selectOption("Denied");
  await button(dialog(page), "Save").click();
  await dialog(page).waitFor({ state: "detached" });
  assert.deepEqual((await elsewhere.overrides(club.channels[0].id))[0].deny, ["viewChannel", "sendMessages"]);
});
