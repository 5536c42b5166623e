import assert from "node:assert/strict";
import { button, link, sees, signIn, visit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { openDevices, recordDevices } from "./support/media.js";
import { freePort } from "./support/programs.js";
import { assertUsable, pressByKeyboard } from "./support/screens.js";
import { startServer } from "./support/server.js";

/** Each check's name and outcome, once all have ended. */
async function outcomes(page) {
  await button(page, "Test again").waitFor();
  const rows = page.getByRole("main").getByRole("listitem");
  const read = ({ children: [kind, address, outcome] }) => [
    `${kind.textContent} ${address.textContent}`.trim(),
    outcome.textContent,
  ];
  return Object.fromEntries(await Promise.all((await rows.all()).map((row) => row.evaluate(read))));
}

browserTest("the connection test tries each address that the server names, and no other", async (t) => {
  const [port, closed] = [await freePort(), await freePort()];
  const dead = [`stun:127.0.0.1:${closed}`, `turn:127.0.0.1:${closed}?transport=tcp`];
  const turn = { publicIp: "127.0.0.1", port, allowedPeers: ["127.0.0.1"], urls: dead, secret: "s".repeat(32) };
  const server = await startServer(t, { turn });
  await server.signUp("ada");
  const ada = await visit(t, `${server.url}/account`, "ada");
  await ada.clock.install();
  await pressByKeyboard(link(ada, "Test my connection"));
  // A dead address is given up after a timeout. Skip that wait once the five other checks have ended.
  await ada.getByText("Works", { exact: true }).nth(4).waitFor();
  await ada.clock.fastForward(10_000);
  const alive = [`stun:127.0.0.1:${port}`, ...["udp", "tcp"].map((way) => `turn:127.0.0.1:${port}?transport=${way}`)];
  const row = (outcome) => (url) => [`${url.slice(0, 4).toUpperCase()} ${url}`, outcome];
  assert.deepEqual(await outcomes(ada), {
    [`Server ${new URL(server.url).host}`]: "Works",
    Direct: "Works",
    ...Object.fromEntries([...alive.map(row("Works")), ...dead.map(row("Does not work"))]),
  });
  await sees(ada, "Calls should work from here");
  await assertUsable(ada, "connection");
  const used = await ada.evaluate(() => window.connections.flatMap((c) => c.getConfiguration().iceServers));
  assert.deepEqual(new Set(used.flatMap(({ urls }) => urls)), new Set([...alive, ...dead]));
  assert.ok(await ada.evaluate(() => window.connections.every((c) => c.connectionState === "closed")));
});

browserTest(
  "the connection test says only what it knows without the microphone, and then that there is no TURN",
  async (t) => {
    const server = await startServer(t);
    await server.signUp("ada");
    const ada = await openWindow(t);
    await recordDevices(ada);
    // Browsers hide a page's addresses from it until it may use a device. Here the page then has none.
    await ada.addInitScript(() => {
      navigator.permissions.query = async () => ({ state: "prompt" });
      window.RTCPeerConnection = class extends RTCPeerConnection {
        constructor(configuration) {
          const hasDevice = window.opened.some(({ readyState }) => readyState === "live");
          super(hasDevice ? configuration : { ...configuration, iceTransportPolicy: "relay" });
        }
      };
    });
    await ada.goto(`${server.url}/connection`);
    await signIn(ada, "ada");
    assert.deepEqual(Object.values(await outcomes(ada)), ["Works", "Not known"]);
    assert.doesNotMatch(await ada.getByRole("main").innerText(), /cannot work|prevents/);
    assert.equal(await ada.evaluate(() => window.opened.length), 0);
    await assertUsable(ada, "connection-unknown");

    await button(ada, "Allow the microphone").click();
    await sees(ada, "only within your own network. The server has no TURN relay");
    assert.deepEqual(Object.values(await outcomes(ada)), ["Works", "Works"]);
    assert.deepEqual(await openDevices(ada), []);
  },
);
