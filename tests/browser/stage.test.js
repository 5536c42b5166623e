import assert from "node:assert/strict";
import { button, call, dialog, meet, online, sees } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { hearEachOther, seeEachOther } from "./support/media.js";
import { freePort } from "./support/programs.js";
import { assertUsable, LONG_STORY, playing, pressByKeyboard, tile } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

/** Reloads, and fails unless the browser warned first. */
async function reloadAfterWarning(page) {
  const warnings = [];
  page.once("dialog", (warning) => warnings.push(warning.type()) && warning.accept());
  await page.reload();
  assert.deepEqual(warnings, ["beforeunload"]);
}

browserTest(
  "in a call, a screen is shared beside the camera, devices change, and speech and a relay show",
  async (t) => {
    const turn = { publicIp: "127.0.0.1", port: await freePort(), allowedPeers: ["127.0.0.1"] };
    const [ada, ben] = (await meet(t, await startServer(t, { turn }), ["ada", "ben"])).pages;
    // Ada's network lets nothing through but the relay.
    await ada.evaluate(() => {
      const { setConfiguration } = RTCPeerConnection.prototype;
      RTCPeerConnection.prototype.setConfiguration = function (configuration) {
        setConfiguration.call(this, { ...configuration, iceTransportPolicy: "relay" });
      };
    });
    await call(ada, ben, "ben");
    await seeEachOther(ada, ben);
    await sees(tile(ben, "ada"), "Relayed");
    // Chromium's fake microphone beeps.
    for (const page of [ada, ben]) await tile(page, "ada").and(page.locator(".speaking")).waitFor();

    await pressByKeyboard(button(ada, "Camera and sound"));
    await until("the meter moves", () => ada.getByRole("meter").evaluate((meter) => meter.value > 0));
    await dialog(ada).getByLabel("Microphone", { exact: true }).selectOption("Fake Audio Input 2");
    const sent = () => window.connections[0].getSenders().find(({ track }) => track?.kind === "audio")?.track.label;
    await until("the other microphone is sent", async () => (await ada.evaluate(sent)) === "Fake Audio Input 2");
    const [speaker] = await dialog(ada).getByLabel("Speaker").selectOption("Fake Audio Output 1");
    const sinkId = () =>
      tile(ada, "ben")
        .locator("audio")
        .evaluate((audio) => audio.sinkId);
    await until("ben is heard on the other speaker", async () => (await sinkId()) === speaker);
    await assertUsable(ada, "devices");
    await ada.keyboard.press("Escape");
    await hearEachOther(ada, ben);

    await button(ada, "Call ben").click();
    await pressByKeyboard(button(ada, "Share your screen"));
    await playing(tile(ben, "ada’s screen"));
    await playing(tile(ben, "ada"));
    assert.equal(await ada.evaluate(() => window.connections.length), 1, "calling ben again did nothing");
    await assertUsable(ben, "screen");
    await button(ada, "Stop sharing your screen").click();
    await tile(ben, "ada’s screen").waitFor({ state: "detached" });
    await hearEachOther(ada, ben);

    // Loopback has no delay, so the browser's own figure is replaced.
    await ben.evaluate(() => {
      const [connection] = window.connections;
      const getStats = connection.getStats.bind(connection);
      connection.getStats = async () =>
        [...(await getStats()).values()].map((s) => ({ ...s, currentRoundTripTime: 0.9 }));
    });
    await sees(tile(ben, "ada"), "Poor connection");
    await assertUsable(ben, "call");
  },
  LONG_STORY,
);

browserTest("nothing ends a conversation without a warning, and a reload offers the way back", async (t) => {
  const server = await startServer(t);
  const [ada, ben] = (await meet(t, server, ["ada", "ben"])).pages;
  for (const page of [ada, ben]) await page.getByRole("button", { name: /^Join voice/ }).click();
  await sees(ben, "2 people");
  await button(ada, "Call ben").click();
  await sees(dialog(ada), "You will leave");
  await button(dialog(ada), "Cancel").click();
  await button(ada, "Mute").click();

  await reloadAfterWarning(ada);
  await sees(ben, "only you so far");
  await online(ada, "ben").waitFor();
  await assertUsable(ada, "way-back");
  await pressByKeyboard(button(ada, "Rejoin"));
  await tile(ben, "ada").getByRole("img", { name: "muted" }).waitFor();
  await button(ada, "Unmute").click();
  await hearEachOther(ada, ben);
});
