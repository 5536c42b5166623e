// The library turns no microphone or camera on by itself, and the others are told what is off.

import assert from "node:assert/strict";
import { browserTest } from "./support/browser.js";
import { hearsSilence, hearsSound } from "./support/media.js";
import { LONG_STORY } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { libraryWindow } from "./support/site.js";

/** Runs in Ada's page. */
function giveHelpers() {
  window.enabled = (stream) => Object.fromEntries(stream.getTracks().map(({ kind, enabled }) => [kind, enabled]));
  window.mutedCamera = async () => {
    const stream = await window.camera();
    stream.getAudioTracks()[0].enabled = false;
    return stream;
  };
  window.switchDevice = async (conversation, kind) => {
    const devices = await navigator.mediaDevices.enumerateDevices();
    await conversation.setDevice(kind, devices.findLast((device) => device.kind === `${kind}input`).deviceId);
  };
  window.finish = (conversation) => {
    conversation.leave?.();
    conversation.hangUp?.();
    for (const track of conversation.localStream?.getTracks() ?? []) track.stop();
  };
}

/** Runs in Ben's page. He sends nothing, and `window.peer` is his latest peer. Chromium measures only what it plays. */
function listenToEverything() {
  window.listen = (peer) => {
    window.peer = peer;
    document.body.append(Object.assign(new Audio(), { srcObject: peer.stream, autoplay: true }));
  };
  window.client.on("call", (call) => {
    call.on("connect", () => window.listen(call.peer));
    call.accept();
  });
}

browserTest(
  "what the app or the user has turned off stays off",
  async (t) => {
    const server = await startServer(t);
    const { club, members } = await server.club("ada", "ben");
    const place = [club.id, club.channels.find(({ type }) => type === "voice").id];
    const [adaId, benId] = members.map(({ user }) => user.id);
    const startAdasApp = () => libraryWindow(t, server, "ada", { clientInstanceId: "laptop" });
    const [ada, ben] = await Promise.all([startAdasApp(), libraryWindow(t, server, "ben")]);
    await ada.evaluate(giveHelpers);
    await ben.evaluate(listenToEverything);
    await ben.evaluate(async (place) => {
      (await window.client.joinVoice(...place)).on("peer", window.listen);
      (await window.client.joinRoom("room")).on("peer", window.listen);
    }, place);

    const benSees = (muted, hasVideo) =>
      ben.waitForFunction(
        ([muted, hasVideo]) =>
          window.peer?.state === "connected" && window.peer.muted === muted && window.peer.hasVideo === hasVideo,
        [muted, hasVideo],
      );
    /** A subtest. Afterwards Ada leaves the conversation that it put in `window.here`. */
    const step = (name, run) =>
      t.test(name, async () => {
        try {
          await run();
        } finally {
          await ada.evaluate(() => window.finish(window.here));
          await ben.waitForFunction(() => !window.peer || window.peer.state === "closed");
        }
      });

    await step("a microphone that was disabled before joining a room, also through a restart", async () => {
      const joined = await ada.evaluate(async () => {
        window.here = await window.client.joinRoom("room", { stream: await window.mutedCamera(), muted: false });
        return [window.here.muted, window.enabled(window.here.localStream)];
      });
      assert.deepEqual(joined, [true, { audio: false, video: true }]);
      await benSees(true, true);
      const oldSocket = await ben.evaluate(() => window.peer.connectionId);
      await server.stop();
      await server.start();
      await ben.waitForFunction((oldSocket) => window.peer.connectionId !== oldSocket, oldSocket);
      await benSees(true, true);
      await hearsSilence(ben);
      await ada.evaluate(() => window.here.setMuted(false));
      await benSees(false, true);
      await hearsSound(ben);
    });

    await step("tracks that were disabled later, through every change of device, stream and screen", async () => {
      const afterEachChange = await ada.evaluate(async () => {
        const room = await window.client.joinRoom("room", { stream: await window.camera() });
        window.here = room;
        for (const track of room.localStream.getTracks()) track.enabled = false;
        const changes = [
          () => window.switchDevice(room, "video"),
          () => window.switchDevice(room, "audio"),
          () => room.setScreen(new MediaStream()),
          () => room.setScreen(null),
          async () => room.setStream(await window.camera()),
          async () => {
            room.setStream(new MediaStream(room.localStream.getVideoTracks()));
            room.setStream(await window.camera());
          },
        ];
        const states = [];
        for (const change of changes) {
          await change();
          states.push(window.enabled(room.localStream));
        }
        return states;
      });
      assert.deepEqual(afterEachChange, Array(6).fill({ audio: false, video: false }));
      await benSees(true, false);
      await hearsSilence(ben);
      await ada.evaluate(() => {
        for (const track of window.here.localStream.getTracks()) track.enabled = true;
      });
      await benSees(false, true);
      await hearsSound(ben);
    });

    await step("a camera that was stopped or left out, while an unplugged one is replaced", async () => {
      const cameras = await ada.evaluate(async () => {
        const room = await window.client.joinRoom("room");
        window.here = room;
        const liveCameras = () => room.localStream?.getVideoTracks().filter((t) => t.readyState === "live").length ?? 0;
        await window.switchDevice(room, "video");
        const withNone = liveCameras();

        room.setStream(await window.camera());
        const [camera] = room.localStream.getVideoTracks();
        camera.stop();
        await window.switchDevice(room, "video");
        const whenStopped = liveCameras();

        camera.dispatchEvent(new Event("ended"));
        await window.switchDevice(room, "video");
        return { withNone, whenStopped, whenUnplugged: liveCameras() };
      });
      assert.deepEqual(cameras, { withNone: 0, whenStopped: 0, whenUnplugged: 1 });
    });

    await step("a mute from an earlier room, until the app joins with `muted: false`", async () => {
      const muted = await ada.evaluate(async (place) => {
        const stream = await window.camera();
        const first = await window.client.joinRoom("first", { stream });
        first.setMuted(true);
        first.leave();
        const second = await window.client.joinRoom("second", { stream });
        const byDefault = second.muted;
        second.leave();
        window.here = await window.client.joinVoice(...place, { stream, muted: false });
        return { byDefault, whenAsked: window.here.muted };
      }, place);
      assert.deepEqual(muted, { byDefault: true, whenAsked: false });
      await benSees(false, true);
    });

    await t.test("a stream that the app forgot to await is refused, and nothing goes on checking it", async () => {
      const refusal = await ada.evaluate(() =>
        window.client.joinRoom("room", { stream: Promise.resolve() }).catch(({ code }) => code),
      );
      assert.equal(refusal, "INVALID_REQUEST");
    });

    await step("a microphone that was disabled before a call, for the caller and the callee", async () => {
      const calling = await ada.evaluate(async (benId) => {
        window.here = window.client.calls.start(benId, { stream: await window.mutedCamera() });
        return window.enabled(window.here.localStream).audio;
      }, benId);
      assert.equal(calling, false);
      await benSees(true, true);
      await ada.evaluate(() => {
        window.here.hangUp();
        window.ringing = window.client.once("call");
      });
      await ben.evaluate((adaId) => {
        const call = window.client.calls.start(adaId);
        call.on("connect", () => window.listen(call.peer));
      }, adaId);
      await ada.evaluate(async () => {
        const stream = window.here.localStream;
        window.here = await window.ringing;
        window.here.accept(stream);
      });
      await benSees(true, true);
      await hearsSilence(ben);
    });

    await step("a voice channel's microphone, also when it is unmuted for a call", async () => {
      const listedAsMuted = (muted) =>
        ben.waitForFunction(
          ([id, muted]) => window.client.presence.users(id)[0]?.voiceState?.isMuted === muted,
          [club.id, muted],
        );
      const joined = await ada.evaluate(async (place) => {
        window.here = await window.client.joinVoice(...place, { stream: await window.mutedCamera() });
        return window.here.muted;
      }, place);
      assert.equal(joined, true);
      await listedAsMuted(true);
      await ada.evaluate(() => {
        window.here.localStream.getAudioTracks()[0].enabled = true;
      });
      await listedAsMuted(false);
      await hearsSound(ben);

      const muted = await ada.evaluate(async () => {
        window.here.setMuted(true);
        const other = await window.client.joinRoom("private", { stream: window.here.localStream });
        other.setMuted(false);
        return [window.here.muted, other.muted];
      });
      assert.deepEqual(muted, [true, false]);
      await benSees(true, true);
      await hearsSilence(ben);
      await ada.evaluate(() => window.here.setMuted(false));
      await hearsSound(ben);
    });

    await step("a mute in voice, when the app joins again with a new stream, also after it has restarted", async () => {
      const joinWithNewStream = async (place) => {
        window.here = await window.client.joinVoice(...place, { stream: await window.camera() });
        return [window.here.muted, window.here.localStream.getAudioTracks()[0].enabled];
      };
      await ada.evaluate(async (place) => void (await window.client.joinVoice(...place, { muted: true })), place);
      assert.deepEqual(await ada.evaluate(joinWithNewStream, place), [true, false]);
      const restarted = await startAdasApp();
      assert.deepEqual(await restarted.evaluate(joinWithNewStream, place), [true, false]);
      await restarted.evaluate(() => window.here.leave());
    });
  },
  LONG_STORY,
);
