import assert from "node:assert/strict";
import { button, dialog, say, sees } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { blockDirectPaths, join, texts, windowWithoutCamera } from "./support/meeting.js";
import { startRelay } from "./support/relay.js";
import { assertUsable, LONG_STORY, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";

const settled = (page) =>
  page
    .getByText(/^Sending/)
    .first()
    .waitFor({ state: "detached" });
const offline = (page) => page.locator(".banner", { hasText: "Reconnecting…" });
const comesOnline = (page) => page.evaluate(() => dispatchEvent(new Event("online")));

browserTest(
  "two people with no direct path get each other's messages through a restart, and are told what does not get through",
  async (t) => {
    const server = await startServer(t);
    const relay = await startRelay(t, server);
    const [ada, ben] = [await windowWithoutCamera(t), await windowWithoutCamera(t)];
    for (const page of [ada, ben]) await blockDirectPaths(page);
    await ben.clock.install();
    await Promise.all([ada.goto(`${server.url}/meet#standup`), ben.goto(`${relay.url}/meet#standup`)]);
    await join(ada, "Ada");
    await say(ada, "before Ben came");
    await settled(ada);
    await join(ben, "Ben");
    await sees(ada, "2 people");

    await server.stop("SIGTERM");
    relay.cut();
    for (const page of [ada, ben]) await offline(page).waitFor();
    await say(ada, "Ada 1");
    await say(ben, "Ben 1");
    await button(ben, "Leave").click();
    await sees(dialog(ben), "1 message of yours may not have reached everyone yet.");
    await button(dialog(ben), "Cancel").click();
    await server.start();
    await comesOnline(ada);
    await offline(ada).waitFor({ state: "detached" });
    await say(ada, "Ada 2");
    relay.mend();
    await comesOnline(ben);
    await sees(ben.getByRole("log"), "Ada 2");
    await sees(ada.getByRole("log"), "Ben 1");
    for (const page of [ada, ben]) await settled(page);
    assert.deepEqual(await texts(ada), ["before Ben came", "Ada 1", "Ada 2", "Ben 1"]);
    assert.deepEqual(await texts(ben), ["Ben 1", "Ada 1", "Ada 2"]);
    for (const page of [ada, ben]) assert.equal(await button(page, "Send again").count(), 0);

    ben.once("dialog", (warning) => warning.accept());
    await ben.reload();
    await sees(ada, "only you so far");
    await say(ada, "while Ben reloads");
    await settled(ada);
    await join(ben, "Ben");
    await say(ada, "welcome back");
    await sees(ben.getByRole("log"), "welcome back");
    assert.match(
      await ben.getByRole("log").innerText(),
      /Ada 2\s+You were out .* may have missed messages.*welcome back/s,
    );
    assert.deepEqual(await texts(ben), ["Ben 1", "Ada 1", "Ada 2", "welcome back"]);

    await ben.clock.fastForward(15_000);
    await sees(tile(ben, "Ada"), "Cannot connect");
    await sees(ben, "No sound or video gets through between you and Ada.");
    await ben
      .locator("input[type=file]")
      .setInputFiles({ name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("a") });
    await sees(ben, "It did not reach Ada.");
    await assertUsable(ben, "meeting-unreachable");

    // Ada leaves before she has confirmed Ben's message, and while his chat is closed.
    await ada.evaluate(() => {
      const { send } = WebSocket.prototype;
      WebSocket.prototype.send = function (text) {
        if (!text.includes("meetingChat")) send.call(this, text);
      };
    });
    await say(ben, "bye");
    await button(ben, "Chat").click();
    await sees(ada.getByRole("log"), "bye");
    await button(ada, "Leave").click();
    await sees(ben, "A message of yours may not have reached everyone.");
    await button(ben, "Chat").click();
    await sees(ben, "May not have reached Ada.");
  },
  LONG_STORY,
);
