// Choosing, refusing and sharing devices in the web app.

import assert from "node:assert/strict";
import { button, dialog, sees } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { addDevices } from "./support/devices.js";
import { seeEachOther } from "./support/media.js";
import { LONG_STORY, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

/** Runs in the page. Like the browser's picker, it gives a tab's sound only to a page that asks for it. */
function shareTabWithTone() {
  navigator.mediaDevices.getDisplayMedia = async ({ audio }) => {
    const canvas = document.createElement("canvas");
    canvas.getContext("2d").fillRect(0, 0, 10, 10);
    const stream = canvas.captureStream(1);
    if (!audio) return stream;
    const context = new AudioContext();
    const tone = new OscillatorNode(context);
    stream.addTrack(tone.connect(context.createMediaStreamDestination()).stream.getTracks()[0]);
    tone.start();
    return stream;
  };
}

/** Runs in the page. Whether the track that an element plays has carried sound. */
async function playsSound(audio) {
  const [track] = audio.srcObject?.getTracks() ?? [];
  if (!track || audio.paused) return false;
  const stats = [...(await window.connections[0].getStats(track)).values()];
  return stats.some(({ type, totalAudioEnergy }) => type === "inbound-rtp" && totalAudioEnergy > 0.01);
}

browserTest(
  "a meeting follows the devices that the user chooses",
  async (t) => {
    const server = await startServer(t);
    const [ada, ben] = await Promise.all([openWindow(t), openWindow(t)]);
    await addDevices(ada);
    await ada.addInitScript(() =>
      window.addEventListener("DOMContentLoaded", () => window.devices.denied.push("audio")),
    );
    const join = async (page, name) => {
      await page.goto(`${server.url}/meet#a-meeting-about-devices`);
      await page.getByLabel("Your name").fill(name);
      await button(page, "Join the meeting").click();
      await button(page, "Leave").waitFor();
    };
    await Promise.all([join(ada, "Ada"), join(ben, "Ben")]);

    const devices = (method, name) => ada.evaluate(([method, name]) => window.devices[method](name), [method, name]);
    const set = (settings) => ada.evaluate((settings) => void Object.assign(window.devices, settings), settings);
    const select = (label) => dialog(ada).getByLabel(label, { exact: true });
    const shows = (label, name) =>
      until(`${label} shows ${name}`, async () => (await select(label).inputValue()) === name);
    /** Exactly these devices are open, and are sent. */
    const sends = (...names) =>
      ada.waitForFunction((wanted) => {
        const sent = window.connections[0].getSenders().map(({ track }) => track);
        const areSent = ["audio", "video"].flatMap(window.devices.live).every((track) => sent.includes(track));
        return areSent && `${window.devices.inUse()}` === wanted;
      }, `${names}`);

    await t.test("a refused microphone shows as muted, until it is allowed and unmuted", async () => {
      const mark = tile(ben, "Ada").getByRole("img", { name: "muted" });
      await mark.waitFor();
      await button(ada, "Unmute").click();
      await sees(ada, "The microphone is blocked.");
      await set({ denied: [] });
      await button(ada, "Unmute").click();
      await mark.waitFor({ state: "detached" });
    });

    await t.test("a shared tab is heard by the others, and not by whoever shares it", async () => {
      await ada.evaluate(shareTabWithTone);
      await button(ada, "Share your screen").click();
      const sound = (page) => page.getByRole("figure", { name: /Ada.*screen/ }).locator("audio");
      await until("Ben hears the tab", () => sound(ben).evaluate(playsSound));
      assert.equal(await sound(ada).evaluate((audio) => audio.srcObject), null);
      await button(ada, "Stop sharing your screen").click();
    });

    await button(ada, "Camera and sound").click();

    await t.test("of two quick choices, the last is used", async () => {
      for (const [label, slow, quick] of [
        ["Camera", "Back camera", "Desk camera"],
        ["Microphone", "Desk microphone", "Studio microphone"],
        ["Speaker", "Headphones", "Television"],
      ]) {
        await devices("hold", slow);
        await select(label).selectOption(slow);
        await select(label).selectOption(quick);
        await devices("letGo", slow);
        await shows(label, quick);
      }
      await sends("Studio microphone", "Desk camera");
      const speaker = () =>
        tile(ada, "Ben")
          .locator("audio")
          .evaluate(({ sinkId }) => sinkId);
      await until("Ben is heard on the television", async () => (await speaker()) === "Television");
    });

    await t.test("a busy device is explained, and the one that worked goes on", async () => {
      await set({ busy: ["Back camera", "Desk microphone", "Headphones"] });
      for (const [label, busy, working] of [
        ["Camera", "Back camera", "Desk camera"],
        ["Microphone", "Desk microphone", "Studio microphone"],
        ["Speaker", "Headphones", "Television"],
      ]) {
        await select(label).selectOption(busy);
        await sees(dialog(ada), `Could not switch to “${busy}”. The ${label.toLowerCase()} could not be opened.`);
        await shows(label, working);
      }
      await sends("Studio microphone", "Desk camera");
    });

    await t.test("if the last of two choices is busy, the one before it is used", async () => {
      await devices("hold", "Front camera");
      await select("Camera").selectOption("Front camera");
      await select("Camera").selectOption("Back camera");
      await devices("letGo", "Front camera");
      await shows("Camera", "Front camera");
      await sends("Studio microphone", "Front camera");
    });

    await t.test("a phone that opens one camera at a time can switch", async () => {
      await set({ busy: [], oneCameraAtATime: true });
      await select("Camera").selectOption("Back camera");
      await sends("Studio microphone", "Back camera");
      await seeEachOther(ben);
    });

    await t.test("a busy choice while the camera is coming on does not bring back an earlier camera", async () => {
      await set({ busy: ["Desk camera"], oneCameraAtATime: false });
      await ada.keyboard.press("Escape");
      await button(ada, "Turn camera off").click();
      await button(ada, "Camera and sound").click();
      await select("Camera").selectOption("Front camera");
      await devices("hold", "Front camera");
      await ada.keyboard.press("Escape");
      await button(ada, "Turn camera on").click();
      await button(ada, "Camera and sound").click();
      await select("Camera").selectOption("Desk camera");
      await devices("letGo", "Front camera");
      await sends("Studio microphone", "Front camera");
    });

    await t.test("a choice turns nothing on, nor does the replacement of an unplugged microphone", async () => {
      await set({ busy: [] });
      await devices("hold", "Desk camera");
      await select("Camera").selectOption("Desk camera");
      await ada.keyboard.press("Escape");
      await button(ada, "Turn camera off").click();
      await button(ada, "Mute").click();
      await devices("letGo", "Desk camera");
      await ada.waitForFunction(() => window.devices.opened.at(-1).label === "Desk camera");
      await devices("unplug", "Studio microphone");
      await ada.waitForFunction(() => `${window.devices.inUse()}` === "Headset muted");
    });
  },
  LONG_STORY,
);
