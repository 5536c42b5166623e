// The library on the JavaScript classes of the real react-native-webrtc, with React Native's globals, talking to a
// browser. Only the package's native module is a stand-in. No phone is involved.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { browserTest, openWindow } from "./support/browser.js";
import { connections, hasNoConnection, hearsSilence, hearsSound, seeEachOther } from "./support/media.js";
import { freePort } from "./support/programs.js";
import { LONG_STORY } from "./support/screens.js";
import { PASSWORD, startServer } from "./support/server.js";
import { libraryWindow, serveFolder } from "./support/site.js";
import { until } from "./support/wait.js";

const FOLDER = fileURLToPath(new URL("react-native", import.meta.url));

async function bundleApp() {
  const { build } = await import("vite");
  const [{ output }] = await build({
    configFile: false,
    logLevel: "error",
    build: {
      write: false,
      minify: false,
      lib: { entry: `${FOLDER}/app.js`, formats: ["cjs"] },
      rolldownOptions: { external: /^react(-native)?(\/|$)/ },
    },
  });
  return output[0].code;
}

/** Like `libraryWindow`, but `window.client` and `window.camera()` are those of a React Native app. */
async function reactNativeWindow(t, server, username) {
  const page = await openWindow(t);
  await page.goto(await serveFolder(t, FOLDER, server));
  const builtIns = [...runInNewContext("Object.getOwnPropertyNames(globalThis)")];
  await page.evaluate(
    async ([bundle, builtIns, url, account]) => {
      const { runAsReactNative } = await import("/runtime.js");
      const { globals, native, errors } = runAsReactNative(bundle, builtIns);
      Object.assign(window, { native, errors, client: new globals.Switchboard(url) });
      window.camera = () => globals.navigator.mediaDevices.getUserMedia({ audio: true, video: true });
      await window.client.auth.login(account);
      await window.client.connect();
    },
    [await bundleApp(), builtIns, server.url, { username, password: PASSWORD }],
  );
  return page;
}

/** Runs in both pages. `window.here` is the page's call or room, and `peer()` the one at the other end. */
function giveHelpers() {
  window.peer = () => window.here?.peer ?? window.here?.peers?.[0];
  window.closeDevices = () => {
    for (const track of window.here.localStream?.getTracks() ?? []) track.stop();
  };
  window.client.on("call", async (call) => {
    window.here = call;
    call.accept(await window.camera());
  });
}

browserTest(
  "a React Native app takes and places calls, and joins a room",
  async (t) => {
    const turn = { publicIp: "127.0.0.1", port: await freePort(), allowedPeers: ["127.0.0.1/32"] };
    const server = await startServer(t, { turn });
    const [ada, ben] = [await server.signUp("ada"), await server.signUp("ben")];
    const [phone, browser] = await Promise.all([reactNativeWindow(t, server, "ada"), libraryWindow(t, server, "ben")]);
    const both = [phone, browser];
    for (const page of both) await page.evaluate(giveHelpers);

    const areConnected = async () => {
      for (const page of both)
        await page.waitForFunction(() => window.peer()?.state === "connected" || window.here?.endReason);
      assert.equal(await phone.evaluate(() => window.peer()?.state), "connected");
      await browser.evaluate(() => {
        document.body.append(Object.assign(new Audio(), { srcObject: window.peer().stream, autoplay: true }));
      });
    };
    const call = (page, user) =>
      page.evaluate(async (userId) => {
        window.here = window.client.calls.start(userId, { stream: await window.camera() });
      }, user.id);
    const hangUp = async (page) => {
      await page.evaluate(() => window.here.hangUp());
      for (const each of both) {
        await each.waitForFunction(() => window.here.endReason === "hung-up");
        await hasNoConnection(each);
        await each.evaluate(() => {
          window.closeDevices();
          window.here = null;
        });
      }
    };
    const iceUsername = async (page) => (await connections(page))[0].iceUsername;
    /** A subtest, in which nothing may go wrong unseen. */
    const step = (name, run) =>
      t.test(name, async () => {
        await run();
        assert.deepEqual(
          await phone.evaluate(() => [...window.errors.splice(0), ...window.native.mistakes.splice(0)]),
          [],
        );
      });

    await step("it searches, and says what it lacks for a provider's sign-in", async () => {
      for (const name of ["Café & chess", "Go"]) await ben.servers.create({ name });
      const found = await phone.evaluate(() => window.client.servers.search({ q: "& chess" }));
      assert.deepEqual(
        found.servers.map(({ name }) => name),
        ["Café & chess"],
      );
      const refusal = await phone.evaluate(() =>
        window.client.auth.beginExchange("oidc", "app://signed-in").catch(({ code }) => code),
      );
      assert.equal(refusal, "NO_CRYPTO");
    });

    await step("it accepts a call, with the server's ICE servers, sound, video and statistics", async () => {
      await call(browser, ada.user);
      await areConnected();
      const { bundlePolicy, iceServers } = await phone.evaluate(() => window.connections[0].getConfiguration());
      assert.equal(bundlePolicy, "max-bundle");
      assert.match(JSON.stringify(iceServers), /turn:127\.0\.0\.1/);
      await Promise.all([seeEachOther(...both), hearsSound(browser)]);
      await phone.waitForFunction(() => window.peer().speaking);
      await phone.waitForFunction(() => window.peer().quality);
      const kinds = await phone.evaluate(() =>
        window
          .peer()
          .stream.getTracks()
          .map(({ kind }) => kind),
      );
      assert.deepEqual(kinds.sort(), ["audio", "video"]);
    });

    await step("it sends more than the native buffer holds, and takes long text and bytes", async () => {
      await browser.evaluate(() => {
        window.here.on("data", (data) => window.here.send(data.byteLength > 1000 ? data.byteLength : data));
      });
      const echoes = await phone.evaluate(async () => {
        const echo = (data) => window.here.send(data) && window.here.once("data");
        const text = "é𝄞".repeat(50_000);
        const bytes = [...new Uint8Array(await echo(new Uint8Array([1, 2, 3]).subarray(1)))];
        const sameText = (await echo(text)) === text;
        const large = echo(new ArrayBuffer(1_400_000));
        return { bytes, sameText, size: window.native.mistakes[0] ?? (await large) };
      });
      assert.deepEqual(echoes, { bytes: [2, 3], sameText: true, size: 1_400_000 });
    });

    await step("stopping a track, which also disables it there, does not turn its replacement off", async () => {
      const states = await phone.evaluate(async () => {
        const { here, native } = window;
        const enabled = () => here.localStream.getTracks().map((track) => track.enabled);
        const [first] = here.localStream.getAudioTracks();
        await here.setDevice("audio", "another");
        const switched = enabled();
        window.closeDevices();
        here.setStream(await window.camera());
        const reopened = enabled();
        here.setMuted(true);
        await here.setDevice("audio", "another");
        const mutedAndSwitched = here.localStream.getAudioTracks()[0].enabled;
        return { switched, reopened, mutedAndSwitched, released: !native.tracks.has(first.id) };
      });
      assert.deepEqual(states, {
        switched: [true, true],
        reopened: [true, true],
        mutedAndSwitched: false,
        released: true,
      });
      await browser.waitForFunction(() => window.peer().muted && window.peer().hasVideo);
      await hearsSilence(browser);
    });

    await step(
      "ICE restarts when its path is lost, when the other side asks, and when both offer at once",
      async () => {
        const restartIn = (page) => page.evaluate(() => window.peer().connection.restartIce());
        const causes = [
          () => phone.evaluate(() => window.native.reportConnectionState("failed")),
          () => restartIn(browser),
          () => Promise.all(both.map(restartIn)),
        ];
        for (const cause of causes) {
          const before = await iceUsername(phone);
          await cause();
          await until("ICE has restarted", async () => (await iceUsername(phone)) !== before);
          await phone.evaluate(() => window.native.reportConnectionState("connected"));
          await seeEachOther(...both);
        }
        await areConnected();
        assert.equal(await phone.evaluate(() => window.connections.length), 1);
      },
    );

    await step("it hangs up, and leaves no native stream behind", async () => {
      await hangUp(phone);
      assert.equal(await phone.evaluate(() => window.native.streams.size), 0);
    });

    await step("it places a call, is shown a screen, and is hung up on", async () => {
      await call(phone, ben.user);
      await areConnected();
      await seeEachOther(...both);
      await browser.evaluate(async () =>
        window.here.setScreen(await navigator.mediaDevices.getUserMedia({ video: true })),
      );
      await phone.waitForFunction(() => window.peer().screen?.getVideoTracks().length === 1);
      await hangUp(browser);
    });

    await step("it joins a room where the other only watches, and leaves", async () => {
      await browser.evaluate(async () => {
        window.here = await window.client.joinRoom("chess");
      });
      await phone.evaluate(async () => {
        window.here = await window.client.joinRoom("chess", { stream: await window.camera() });
      });
      await areConnected();
      await seeEachOther(browser);
      await phone.evaluate(() => window.here.leave());
      for (const page of both) await hasNoConnection(page);
    });

    await step(
      "a hang-up while the ICE servers are being fetched for a restart does not touch the connection",
      async () => {
        await call(browser, ada.user);
        await areConnected();
        const asked = new Promise((resolve) => phone.route("**/api/ice-servers", resolve, { times: 1 }));
        await browser.evaluate(() => window.peer().connection.restartIce());
        const request = await asked;
        await hangUp(phone);
        await request.continue();
        // This call's connection gets its ICE servers no sooner than the closed one.
        await call(browser, ada.user);
        await areConnected();
        await hangUp(phone);
      },
    );

    await t.test("a failure in the native module ends the call, and is reported", async () => {
      await phone.evaluate(() => {
        window.native.peerConnectionSetRemoteDescription = () => Promise.reject(new Error("no such codec"));
      });
      await call(browser, ada.user);
      await phone.waitForFunction(() => window.here?.endReason === "failed");
      assert.match(await phone.evaluate(() => window.errors.join()), /no such codec/);
    });
  },
  LONG_STORY,
);
