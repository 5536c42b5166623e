// In the web app, only the user turns a microphone or camera on, and one that is on is always shown.

import assert from "node:assert/strict";
import { button, dialog, link, online, sees, signIn } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { hasNoConnection, hearsSilence, hearsSound, openDevices, recordDevices } from "./support/media.js";
import { startRelay } from "./support/relay.js";
import { LONG_STORY, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { libraryWindow } from "./support/site.js";
import { until } from "./support/wait.js";

const channel = (page, name) => button(page, `Join voice channel ${name}`);
const seesMuted = (page) => page.waitForFunction(() => window.peer?.muted);

function hasOpen(page, ...devices) {
  return until(`the open devices are [${devices}]`, async () => `${await openDevices(page)}` === `${devices}`);
}

/** Someone who uses the library, which loads faster than the app. `window.peer` is their latest peer, and is played. */
async function listener(t, server, username) {
  const page = await libraryWindow(t, server, username);
  await page.evaluate(() => {
    window.listen = (peer) => {
      window.peer = peer;
      document.body.append(Object.assign(new Audio(), { srcObject: peer.stream, autoplay: true }));
    };
  });
  return page;
}

function ring(page, userId) {
  return page.evaluate((userId) => {
    const call = window.client.calls.start(userId);
    call.on("connect", () => window.listen(call.peer));
  }, userId);
}

/** Ada and Ben's server, with the voice channels Lounge and Study. Ben is in the Study, and Ada has yet to sign in. */
async function benInStudy(t, { invited = false } = {}) {
  const server = await startServer(t);
  const { club, members } = await server.club("ben", "ada", "cy");
  const api = members[0].server(club.id);
  const voice = ["Lounge", "Study"].map((name) => ({ name, type: "voice" }));
  const { channels } = await api.update({
    channels: [...club.channels.filter(({ type }) => type === "text"), ...voice],
  });
  const ben = await listener(t, server, "ben");
  await ben.evaluate(
    async (place) => {
      const stream = await navigator.mediaDevices.getUserMedia({ audio: true });
      (await window.client.joinVoice(...place, { stream })).on("peer", window.listen);
    },
    [club.id, channels.find(({ name }) => name === "Study").id],
  );

  const relay = await startRelay(t, server);
  const ada = await openWindow(t);
  ada.on("dialog", (warning) => warning.accept());
  await recordDevices(ada);
  const path = invited ? `/invite/${(await api.createInvite()).id}` : `/servers/${club.id}`;
  await ada.goto(relay.url + path);
  return { server, relay, api, adaId: members[1].user.id, ada, ben };
}

browserTest(
  "in one tab, only the user turns a microphone on, and it is always shown",
  async (t) => {
    const { relay, api, adaId, ada, ben } = await benInStudy(t, { invited: true });
    await button(ada, "Sign in or sign up to join").click();
    await signIn(ada, "ada");
    await button(ada, "Join as ada").click();

    await t.test("a call is shown and heard on a page without the shell", async () => {
      await channel(ada, "Study").click();
      await hearsSound(ada);
      const isPlaying = () =>
        tile(ada, "ben")
          .locator("audio")
          .evaluate((audio) => !audio.paused);

      await ada.goBack();
      await sees(ada, "You are invited");
      assert.ok(await button(ada, "Mute").isVisible(), "the controls are on screen");
      await hearsSound(ben);
      assert.ok(await isPlaying());
      await ada.goForward();
      await online(ada, "ben").waitFor();
      await hearsSound(ada);
      assert.ok(await isPlaying());

      await button(ada, "Camera and sound").click();
      await ada.keyboard.press("Escape");
      await button(ada, "Leave").click();
      await hasOpen(ada);
    });

    await t.test(
      "a mute lasts through another channel, a moderator's mute, a call and an unplugged microphone",
      async () => {
        const isMuted = async (title) => {
          await sees(ada.getByRole("region", { name: "Call" }), title);
          assert.deepEqual(await openDevices(ada), ["audio muted"]);
          await button(ada, "Unmute").waitFor();
        };
        await channel(ada, "Lounge").click();
        await button(ada, "Mute").click();
        await channel(ada, "Study").click();
        await isMuted("Study");
        await seesMuted(ben);
        await hearsSilence(ben);

        await api.mute(adaId);
        await sees(ada, "You were removed");
        await api.unmute(adaId);
        await hasOpen(ada);
        await channel(ada, "Study").click();
        await isMuted("Study");

        await ring(ben, adaId);
        await button(ada, "Accept").click();
        await isMuted("Call with");
        await button(ada, "Hang up").click();
        await channel(ada, "Study").click();
        await isMuted("Study");

        await ada.evaluate(() => window.opened.at(-1).dispatchEvent(new Event("ended")));
        await sees(ada, "The microphone was disconnected.");
        await hasOpen(ada, "audio muted");
        await button(ada, "Unmute").click();
        await hearsSound(ben);

        // A join that waits for the server is shown, and its microphone is not on yet. The Study goes on meanwhile.
        const thaw = relay.freeze();
        await channel(ada, "Lounge").click();
        await sees(ada, /Joining .?Lounge/);
        await hasOpen(ada, "audio", "audio muted");
        await button(ada, "Cancel").click();
        await hasOpen(ada, "audio");
        // The request was already on its way, so the server moves the user after all, and the app takes them back.
        await button(ada, "Mute").click();
        thaw();
        await sees(ada, "You are back in Study.");
        await isMuted("Study");
        await button(ada, "Leave").click();
        await hasOpen(ada);
      },
    );

    await t.test("no device stays open after a preview or a connection test", async () => {
      await link(ada, "Account").click();
      await button(ada, "Choose camera and sound").click();
      await dialog(ada).waitFor();
      await hasOpen(ada, "audio", "video");
      // What the browser does before it puts a page in its back/forward cache.
      await ada.evaluate(() => dispatchEvent(new PageTransitionEvent("pagehide", { persisted: true })));
      await dialog(ada).waitFor({ state: "detached" });
      await hasOpen(ada);
      await link(ada, "Test my connection").click();
      await button(ada, "Test again").waitFor();
      await hasOpen(ada);
    });
  },
  LONG_STORY,
);

browserTest(
  "a voice channel in one tab does not hear a call that is answered in another",
  async (t) => {
    const { server, relay, adaId, ada, ben } = await benInStudy(t);
    await signIn(ada, "ada");
    await channel(ada, "Study").click();
    await hearsSound(ben);
    const otherTab = await ada.context().newPage();
    await otherTab.goto(ada.url());
    await online(otherTab, "ben").waitFor();
    const cy = await listener(t, server, "cy");

    await ring(cy, adaId);
    await button(otherTab, "Accept").click();
    await hasOpen(otherTab, "audio");
    assert.deepEqual(await openDevices(ada), ["audio muted"], "the channel was muted before the call's sound began");
    await hearsSound(cy);
    await seesMuted(ben);
    await hearsSilence(ben);

    await button(ada, "Unmute").click();
    await hearsSound(ben);
    assert.deepEqual(await openDevices(otherTab), ["audio muted"]);
    await seesMuted(cy);

    // The end of a conversation in one tab does not unmute the other.
    await button(ada, "Leave").click();
    await hearsSilence(cy);

    // A join that the server answers late does not take the microphone from the call.
    const thaw = relay.freeze();
    await channel(ada, "Study").click();
    await hasOpen(ada, "audio muted");
    await button(otherTab, "Unmute").click();
    await hasOpen(ada);
    thaw();
    await hasOpen(otherTab, "audio");

    // Signing out in one tab ends the other's call.
    await link(ada, "Account").click();
    await button(ada, "Sign out").click();
    await hasNoConnection(cy);
    // Both tabs load the sign-in page. Closing a window during that can hang.
    for (const tab of [ada, otherTab]) await tab.getByLabel("Username").waitFor();
  },
  LONG_STORY,
);

browserTest("a meeting's microphone and camera are still off after a reload, and after leaving", async (t) => {
  const server = await startServer(t);
  const [ada, ben] = [await openWindow(t), await openWindow(t)];
  await recordDevices(ada);
  ada.on("dialog", (warning) => warning.accept());
  const join = async (page, name) => {
    await page.getByLabel("Your name").fill(name);
    await button(page, "Join the meeting").click();
    await button(page, "Leave").waitFor();
  };
  await ada.goto(`${server.url}/meet`);
  await join(ada, "Ada");
  await button(ada, "Mute").click();
  await button(ada, "Turn camera off").click();

  await ada.reload();
  await until("the microphone is open", async () => (await openDevices(ada)).length > 0);
  assert.deepEqual(await openDevices(ada), ["audio muted"]);
  await join(ada, "Ada");
  await ben.goto(ada.url());
  await button(ben, "Turn camera off").click();
  await join(ben, "Ben");
  await tile(ben, "Ada").getByRole("img", { name: "muted" }).waitFor();
  await hearsSilence(ben);
  await tile(ben, "Ada").locator("video").waitFor({ state: "hidden" });

  await button(ada, "Leave").click();
  await hasOpen(ada);
  await button(ada, "Join again").click();
  await hasOpen(ada, "audio muted");
  assert.equal(await ada.evaluate(() => window.opened.filter(({ kind }) => kind === "video").length), 0);
});
