import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { button, link, say, sees, signIn } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { hasNoConnection, hearEachOther } from "./support/media.js";
import { join } from "./support/meeting.js";
import { assertUsable, LONG_STORY, PHONE, playing, pressByKeyboard, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { startSite } from "./support/site.js";
import { until } from "./support/wait.js";

browserTest("a visitor starts a meeting from the first screen by keyboard, and copies its link", async (t) => {
  const server = await startServer(t);
  const ada = await openWindow(t, { permissions: ["camera", "microphone", "clipboard-read", "clipboard-write"] });
  await ada.goto(server.url);
  await pressByKeyboard(link(ada, "Start a meeting"));
  await playing(tile(ada, "You"));
  await pressByKeyboard(button(ada, "Turn camera off"));
  await assertUsable(ada, "lobby");
  await join(ada, "Ada");
  await sees(ada, "only you so far");
  await assertUsable(ada, "meeting-alone");
  await pressByKeyboard(button(ada, "Copy"));
  await button(ada, "Copied").waitFor();
  assert.match(await ada.evaluate(() => navigator.clipboard.readText()), /\/meet#\w{5}(-\w{5}){3}$/);
  await pressByKeyboard(button(ada, "Test my connection"));
  await sees(ada.getByRole("dialog"), "The server has no TURN relay");
});

browserTest(
  "three guests meet by a link, talk, chat, pass a file and leave",
  async (t) => {
    const server = await startServer(t);
    const [ada, ben, cy] = [await openWindow(t), await openWindow(t), await openWindow(t, { viewport: PHONE })];
    await ada.goto(`${server.url}/meet`);
    await join(ada, "Ada");
    const address = await ada.getByLabel("Meeting link").inputValue();
    for (const [page, name] of [
      [ben, "Ben"],
      [cy, "Cy"],
    ]) {
      await page.goto(address);
      await button(page, "Turn camera off").click();
      await join(page, name);
    }
    await hearEachOther(ada, ben, cy);
    for (const page of [ben, cy]) await playing(tile(page, "Ada"));
    await button(ada, "Turn camera off").click();
    await tile(ben, "Ada").locator("video").waitFor({ state: "hidden" });
    await pressByKeyboard(button(cy, "Mute"));
    await tile(ben, "Cy").getByRole("img", { name: "muted" }).waitFor();

    await say(ben, "<b>Notes</b> are coming");
    await sees(ada.getByRole("log"), "<b>Notes</b> are coming");
    await button(cy, "Chat, 1 new").click();
    await button(cy, "Chat").waitFor();
    const buffer = randomBytes(1_000_000);
    const [chooser] = await Promise.all([ben.waitForEvent("filechooser"), button(ben, "Send a file").click()]);
    await chooser.setFiles({ name: "notes.html", mimeType: "text/html", buffer });
    await sees(ben, "Sent.");
    for (const page of [ada, cy]) {
      const [download] = await Promise.all([page.waitForEvent("download"), link(page, "Save notes.html").click()]);
      assert.equal(download.suggestedFilename(), "notes.html");
      assert.ok(buffer.equals(await readFile(await download.path())));
    }

    await button(cy, "Leave").click();
    await sees(cy, "You left the meeting");
    await tile(ada, "Cy").waitFor({ state: "detached" });
    await hasNoConnection(cy);
    await until("nothing of the meeting is kept", () => cy.evaluate(() => sessionStorage.length === 0));
    await cy.close();
    await assertUsable(ada, "meeting");

    ben.once("dialog", (warning) => warning.accept());
    await ben.reload();
    await sees(ada, "only you so far");
    assert.equal(await ben.getByLabel("Your name").inputValue(), "Ben");
    await button(ben, "Join the meeting").click();
    await sees(ben.getByRole("log"), "are coming");
    await sees(ada, "2 people");
  },
  LONG_STORY,
);

browserTest(
  "where guests are off, a link leads through the sign-in and back, and a full meeting says so",
  async (t) => {
    const server = await startServer(t, { signIn: { guest: false }, rooms: { maxPeers: 2 } });
    const [, ben, cy] = (await server.club("ada", "ben", "cy")).members;
    for (const client of [ben, cy]) await client.connect();
    for (const client of [ben, cy]) await client.send({ type: "join_room", room: "Köln 100%" });
    const ada = await openWindow(t);
    await ada.goto(`${server.url}/meet#${encodeURIComponent("Köln 100%")}`);
    await link(ada, "Sign in").click();
    await button(ada, "Sign up").waitFor();
    assert.equal(await link(ada, "Start a meeting").count(), 0);
    await signIn(ada, "ada");
    await sees(ada, "You will join as ada.");
    await button(ada, "Join the meeting").click();
    await sees(ada, "This meeting is full.");
    await cy.send({ type: "leave_room", room: "Köln 100%" });
    await button(ada, "Join the meeting").click();
    await tile(ada, "ben").waitFor();
  },
);

browserTest("a listed site can frame the meeting page and no other, and another site nothing", async (t) => {
  const [listed, other] = [await startSite(t), await startSite(t)];
  const server = await startServer(t, { frameAncestors: [listed] });
  const page = await openWindow(t);
  /** The frame, once it has loaded `path` or been refused. */
  const frame = async (site, path) => {
    await page.goto(site);
    await page.evaluate(
      (src) =>
        new Promise((onload) => {
          const allow = "camera; microphone";
          document.body.append(
            Object.assign(document.createElement("iframe"), { src, allow, width: 900, height: 600, onload }),
          );
        }).then(() => {}),
      server.url + path,
    );
    return page.frames()[1];
  };
  const meeting = await frame(listed, "/meet#standup");
  await playing(tile(meeting, "You"));
  await join(meeting, "Ada");
  await button(meeting, "Leave").click();

  // The browser reports each refusal on the console, which would fail the test.
  page.context().removeAllListeners("console");
  assert.equal(await (await frame(listed, "/account")).locator("#app").count(), 0);
  assert.equal(await (await frame(other, "/meet#standup")).locator("#app").count(), 0);
});
