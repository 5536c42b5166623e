// What the library does when a microphone or camera is unplugged, missing, busy or slow to open.

import assert from "node:assert/strict";
import { browserTest, openWindow } from "./support/browser.js";
import { addDevices } from "./support/devices.js";
import { hearsSound } from "./support/media.js";
import { LONG_STORY } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { guestWindow, loadLibrary, startSite } from "./support/site.js";

browserTest(
  "a conversation outlasts its devices",
  async (t) => {
    const server = await startServer(t);
    const [ada, ben] = await Promise.all([openWindow(t), guestWindow(t, server, "Ben")]);
    await addDevices(ada);
    await ada.goto(await startSite(t));
    await loadLibrary(ada, server);
    await ada.evaluate(async () => {
      await window.client.auth.guest({ displayName: "Ada" });
      window.room = await window.client.joinRoom("room");
      window.losses = [];
      window.room.on("device-lost", (loss) => window.losses.push(loss));
    });
    await ben.evaluate(async () => {
      window.room = await window.client.joinRoom("room");
    });
    await ben.waitForFunction(() => window.room.peers[0]?.state === "connected");

    const benSees = (muted, hasVideo) =>
      ben.waitForFunction(
        (wanted) => `${[window.room.peers[0].muted, window.room.peers[0].hasVideo]}` === wanted,
        `${[muted, hasVideo]}`,
      );
    const inUse = () => ada.evaluate(() => window.devices.inUse());
    const unplug = (name) => ada.evaluate((name) => window.devices.unplug(name), name);
    const nextLoss = async () => (await ada.waitForFunction(() => window.losses.shift())).jsonValue();
    /** A subtest. It starts with every device plugged in, and Ada sending her headset and front camera. */
    const step = (name, run) =>
      t.test(name, async () => {
        await ada.evaluate(async () => {
          const { devices, room } = window;
          for (const track of devices.opened) track.stop();
          devices.audioinput = ["Headset", "Desk microphone", "Studio microphone"];
          devices.videoinput = ["Front camera", "Back camera", "Desk camera"];
          devices.busy = [];
          window.losses = [];
          room.setStream(await window.camera());
          room.setMuted(false);
        });
        await benSees(false, true);
        await run();
      });

    await step("an unplugged microphone is replaced, and stays muted if it was", async () => {
      await unplug("Headset");
      assert.deepEqual(await nextLoss(), { kind: "audio", replaced: true });
      assert.deepEqual(await inUse(), ["Desk microphone", "Front camera"]);
      await ben.evaluate(() => {
        document.body.append(Object.assign(new Audio(), { srcObject: window.room.peers[0].stream, autoplay: true }));
      });
      await hearsSound(ben);
      await benSees(false, true);

      await ada.evaluate(() => window.room.setMuted(true));
      await unplug("Desk microphone");
      assert.deepEqual(await nextLoss(), { kind: "audio", replaced: true });
      assert.deepEqual(await inUse(), ["Studio microphone muted", "Front camera"]);
      await benSees(true, true);
    });

    await step("with no other microphone the user is muted, until they unmute with one", async () => {
      await ada.evaluate(() => window.devices.busy.push("Desk microphone"));
      await unplug("Headset");
      assert.deepEqual(await nextLoss(), { kind: "audio", replaced: false });
      assert.equal(await ada.evaluate(() => window.room.muted), true);
      await benSees(true, true);

      await ada.evaluate(() => {
        window.devices.busy = [];
        window.room.setMuted(false);
      });
      await benSees(false, true);
      assert.deepEqual(await inUse(), ["Desk microphone", "Front camera"]);
    });

    await step("an app's own replacement wins, and no other microphone stays open", async () => {
      await ada.evaluate(() => {
        const [headset] = window.room.localStream.getAudioTracks();
        headset.onended = () => window.room.setDevice("audio", "Studio microphone");
      });
      await unplug("Headset");
      await nextLoss();
      assert.deepEqual(await inUse(), ["Studio microphone", "Front camera"]);

      await unplug("Studio microphone");
      await nextLoss();
      await ada.evaluate(async () => window.room.setStream(await navigator.mediaDevices.getUserMedia({ audio: true })));
      assert.deepEqual(await inUse(), ["Desk microphone", "Front camera"]);
    });

    await step("the library's own microphone is stopped once the app sends another, or none", async () => {
      await unplug("Headset");
      await nextLoss();
      await ada.evaluate(async () => {
        const opened = await navigator.mediaDevices.getUserMedia({
          audio: { deviceId: { exact: "Studio microphone" } },
        });
        window.room.localStream.addTrack(opened.getTracks()[0]);
        window.room.setStream(window.room.localStream);
      });
      assert.deepEqual(await inUse(), ["Studio microphone", "Front camera"]);

      await unplug("Studio microphone");
      await nextLoss();
      await ada.evaluate(() => window.room.setStream(null));
      assert.deepEqual(await inUse(), ["Front camera"]);
    });

    await step("an app that still holds the unplugged track can mute with it", async () => {
      const headset = await ada.evaluateHandle(() => window.room.localStream.getAudioTracks()[0]);
      await ada.evaluate(() => window.room.setMuted(true));
      for (const name of ["Headset", "Desk microphone"]) {
        await unplug(name);
        await nextLoss();
      }
      await ada.evaluate(() => window.room.setMuted(false));
      assert.deepEqual(await inUse(), ["Studio microphone", "Front camera"]);
      await headset.evaluate((track) => {
        track.enabled = false;
      });
      await ada.waitForFunction(() => window.room.muted);
      assert.deepEqual(await inUse(), ["Studio microphone muted", "Front camera"]);
    });

    await step("nothing is opened in place of a camera, or of sound that was no microphone", async () => {
      await unplug("Front camera");
      assert.deepEqual(await nextLoss(), { kind: "video", replaced: false });
      await benSees(false, false);

      await ada.evaluate(() => {
        window.devices.live("audio")[0].stop();
        const { stream } = new AudioContext().createMediaStreamDestination();
        window.room.setStream(stream);
        stream.getTracks()[0].stop();
        stream.getTracks()[0].dispatchEvent(new Event("ended"));
      });
      assert.deepEqual(await nextLoss(), { kind: "audio", replaced: false });
      assert.deepEqual(await inUse(), []);
    });

    await step("a stream with no microphone shows as muted, and does not mute a later microphone", async () => {
      await ada.evaluate(() => window.room.setStream(new MediaStream(window.devices.live("video"))));
      await benSees(true, true);
      await ada.evaluate(() => window.room.localStream.addTrack(window.devices.live("audio")[0]));
      await benSees(false, true);
    });

    await step("of two quick switches, the last that works wins", async () => {
      const switchTwice = (first, second) =>
        ada.evaluate(
          async ([first, second]) => {
            window.devices.hold(first);
            const slow = window.room.setDevice("video", first);
            await new Promise((resolve) => setTimeout(resolve)); // the library has asked for the first
            const quick = window.room.setDevice("video", second);
            window.devices.letGo(first);
            return (await Promise.allSettled([slow, quick])).map(({ reason }) => reason?.name ?? "resolved");
          },
          [first, second],
        );
      assert.deepEqual(await switchTwice("Back camera", "Desk camera"), ["resolved", "resolved"]);
      assert.deepEqual(await inUse(), ["Headset", "Desk camera"]);
      await ada.evaluate(() => window.devices.busy.push("Front camera"));
      assert.deepEqual(await switchTwice("Back camera", "Front camera"), ["resolved", "NotReadableError"]);
      assert.deepEqual(await inUse(), ["Headset", "Back camera"]);
    });

    await step("the library's own microphone moves on to the next room, and is stopped after the last", async () => {
      const rejoin = () =>
        ada.evaluate(async () => {
          window.room = await window.client.joinRoom("room", { stream: window.room.localStream });
        });
      const waitForOnly = (...names) =>
        ada.waitForFunction((wanted) => `${window.devices.inUse()}` === wanted, `${names}`);
      await unplug("Headset");
      await nextLoss();
      await rejoin();
      assert.deepEqual(await inUse(), ["Desk microphone", "Front camera"]);
      await ada.evaluate(() => window.room.leave());
      await waitForOnly("Front camera");

      await rejoin();
      assert.equal(await ada.evaluate(() => window.room.muted), true);
      assert.deepEqual(await inUse(), ["Front camera"]);
      await ada.evaluate(() => window.room.setMuted(false));
      await waitForOnly("Desk microphone", "Front camera");
    });

    await t.test("a microphone that opens after the end is closed again", async () => {
      const late = await ada.evaluate(async () => {
        const { devices, room } = window;
        devices.hold("Studio microphone");
        devices.unplug("Desk microphone");
        await new Promise((resolve) => setTimeout(resolve)); // the library has asked for it
        room.leave();
        devices.letGo("Studio microphone");
        return devices.opened.length;
      });
      await ada.waitForFunction((late) => window.devices.opened[late]?.readyState === "ended", late);
    });
  },
  LONG_STORY,
);
