import assert from "node:assert/strict";
import { button, dialog, importApp, link, say, sees } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { guestAt, join, texts, windowWithoutCamera } from "./support/meeting.js";
import { assertUsable, LONG_STORY, PHONE, pressByKeyboard, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

const NOTES = { name: "notes.txt", mimeType: "text/plain", buffer: Buffer.from("Buy milk") };

const sendFile = (page, file) => page.locator("input[type=file]").setInputFiles(file);

/** Like the browser's Duplicate, `window.open` gives the new tab a copy of `sessionStorage`. */
async function duplicate(page) {
  const [copy] = await Promise.all([page.waitForEvent("popup"), page.evaluate(() => void window.open(location.href))]);
  return copy;
}

/** The token of the next guest that the page signs in. */
async function nextGuestToken(page) {
  const response = await page.waitForResponse("**/api/auth/guest");
  return (await response.json()).token;
}

browserTest(
  "a duplicated tab is a guest of its own, and leaving asks first if a file would be lost",
  async (t) => {
    const server = await startServer(t);
    const ada = await guestAt(t, `${server.url}/meet`, "Ada");
    await say(ada, "first");
    await button(ada, "Send a file").click();
    await sees(ada, "Nobody else is here yet.");
    const copy = await duplicate(ada);
    await join(copy, "Ada");
    await sees(ada, "2 people");
    await button(copy, "Leave").click();
    await sees(ada, "only you so far");
    await button(copy, "Join again").click();
    await join(copy, "Ben");
    await say(ada, "second");
    await sees(copy.getByRole("log"), "second");
    assert.deepEqual(await texts(ada), ["first", "second"]);

    await sendFile(ada, NOTES);
    await link(copy, "Save notes.txt").waitFor();
    await pressByKeyboard(button(copy, "Leave"));
    await sees(dialog(copy), "Files that you have not saved will be gone");
    await assertUsable(copy, "meeting-leave");
    await Promise.all([copy.waitForEvent("download"), pressByKeyboard(link(dialog(copy), "Save notes.txt"))]);
    await copy.keyboard.press("Escape");

    // A file that is never read stays in transit.
    await ada.evaluate(() => {
      Blob.prototype.arrayBuffer = () => new Promise(() => {});
    });
    await sendFile(ada, { ...NOTES, name: "slides.pdf" });
    await copy.getByRole("progressbar", { name: "slides.pdf" }).waitFor();
    for (const page of [ada, copy]) {
      await button(page, "Leave").click();
      await sees(dialog(page), "Leaving cancels 1 file still in transit.");
    }
    assert.equal(await dialog(copy).getByText("not saved").count(), 0);
    await button(dialog(copy), "Leave").click();
    await sees(copy, "You left the meeting");
  },
  LONG_STORY,
);

browserTest(
  "Join says that the server is down, a guest's session is renewed, and its end is explained",
  async (t) => {
    const server = await startServer(t, { sessionTokenTtlMs: 3_600_000 });
    const ada = await windowWithoutCamera(t);
    await ada.clock.install();
    const firstToken = nextGuestToken(ada);
    await ada.goto(`${server.url}/meet#standup`);
    await join(ada, "Ada");
    const headers = { Authorization: `Bearer ${await firstToken}` };
    await say(ada, "before");
    ada.once("dialog", (warning) => warning.accept());
    await ada.reload();
    await button(ada, "Join the meeting").waitFor();
    await server.stop("SIGKILL");
    await button(ada, "Join the meeting").click();
    await sees(ada, "The server cannot be reached. Check your connection");
    await server.start();
    await join(ada, "Ada");

    const renewal = ada.waitForResponse("**/api/auth/guest/renew");
    await ada.clock.fastForward("31:00");
    assert.equal((await renewal).status(), 200);

    const ben = await guestAt(t, ada.url(), "Ben");
    await tile(ben, "Ada").waitFor();
    await sendFile(ben, NOTES);
    await link(ada, "Save notes.txt").waitFor();
    await fetch(`${server.url}/api/auth/logout`, { method: "POST", headers });
    await sees(ada, "Your guest session has expired, or the server has ended it.");
    await link(ada, "Save notes.txt").waitFor();
    await assertUsable(ada, "meeting-removed");
    const warning = ada.waitForEvent("dialog");
    await ada.evaluate(() => void setTimeout(() => location.reload()));
    await (await warning).dismiss();
    await button(ada, "Join again").click();
    await join(ada, "Ada");
    await sees(ada.getByRole("log"), "before");
  },
  LONG_STORY,
);

browserTest("Join gives up, and says so, where the server never answers on the socket", async (t) => {
  const server = await startServer(t);
  const ada = await windowWithoutCamera(t);
  await ada.clock.install();
  const sockets = [];
  await ada.routeWebSocket("**/ws", (socket) => sockets.push(socket));
  await ada.goto(`${server.url}/meet`);
  await ada.getByLabel("Your name").fill("Ada");
  await button(ada, "Join the meeting").click();
  await until("the page tries a socket", () => sockets.length);
  await ada.clock.fastForward(3_000);
  await sees(ada, "Still trying…");
  await ada.clock.fastForward(12_000);
  await sees(ada, "The connection to the server could not be made.");
});

browserTest(
  "punctuation after a link leads to the same meeting, and Invite gives the meeting that one is in",
  async (t) => {
    const server = await startServer(t);
    const address = `${server.url}/meet#standup`;
    const ada = await guestAt(t, `${server.url}/meet?from=mail#standup).`, "Ada");
    assert.equal(await ada.getByLabel("Meeting link").inputValue(), address);

    const warning = ada.waitForEvent("dialog");
    await ada.evaluate(() => void setTimeout(() => location.assign("#another")));
    await (await warning).dismiss();
    await button(ada, "Invite").click();
    assert.equal(await dialog(ada).getByLabel("Meeting link").inputValue(), address);
    assert.equal(ada.url(), address);

    const rooms = {
      "standup.": "standup",
      "standup,": "standup",
      "standup?!": "standup",
      'standup".': "standup",
      "standup>": "standup",
      "standup** ": "standup",
      "standup\u200b": "standup",
      "会议。": "会议",
      "standup…»": "standup",
      "abcde-fghij-kmnpq-rstuv_": "abcde-fghij-kmnpq-rstuv",
      "v1.2": "v1.2",
      "team(a).": "team(a)",
      "Köln 100%": "Köln 100%",
      "aGk_-": "aGk_-",
      "aGk/": "aGk/",
      "why%3F.": "why?",
      "etc%2E": "etc.",
      "...": "",
    };
    await importApp(ada, "address.js");
    const read = await ada.evaluate((fragments) => {
      const { meetingLink, roomInAddress } = window.app;
      return fragments.map((fragment) => {
        history.replaceState(null, "", `#${fragment}`);
        const room = roomInAddress();
        history.replaceState(null, "", `${meetingLink(room)}.`);
        return [room, roomInAddress()];
      });
    }, Object.keys(rooms));
    assert.deepEqual(
      read,
      Object.values(rooms).map((room) => [room, room]),
    );
  },
);

browserTest("on a phone, toasts cover neither Join nor the controls, and each target is 44 px", async (t) => {
  const server = await startServer(t);
  const ada = await windowWithoutCamera(t, { viewport: { ...PHONE, height: 640 }, isMobile: true, hasTouch: true });
  const faults = () =>
    ada.evaluate(() => {
      const { toast } = window.app;
      for (const device of ["camera", "microphone", "speaker"]) toast(`The ${device} could not be used. `.repeat(3));
      const toasts = [...document.querySelectorAll(".toast")].map((note) => note.getBoundingClientRect());
      return [...document.querySelectorAll("button, input, textarea")].flatMap((control) => {
        const { width, height, top, bottom } = control.getBoundingClientRect();
        const name = control.ariaLabel ?? control.textContent;
        if (width === 0) return [];
        if (width < 44 || height < 44) return `${name} is ${width} by ${height}`;
        const isCovered = !control.closest(".copy") && toasts.some((note) => note.top < bottom && note.bottom > top);
        return isCovered ? `${name} is covered` : [];
      });
    });
  await ada.goto(`${server.url}/meet`);
  await button(ada, "Join the meeting").waitFor();
  await importApp(ada, "../ui/toast.js");
  assert.deepEqual(await faults(), []);
  await join(ada, "Ada");
  assert.deepEqual(await faults(), []);
  await button(ada, "Chat").click();
  assert.deepEqual(await faults(), []);
});
