import assert from "node:assert/strict";
import { test } from "node:test";
import { WebSocket } from "ws";
import { startRelay } from "../../../tests/browser/support/relay.js";
import { startServer } from "../../../tests/browser/support/server.js";
import { record, until } from "../../../tests/browser/support/wait.js";
import { reconnectDelay } from "../src/backoff.js";

/** ada owns a server, and ben follows it through a network that the test controls. */
async function start(t, options) {
  const server = await startServer(t);
  const relay = await startRelay(t, server);
  const { club, members } = await server.club("ada");
  const [ada, ben] = [members[0], await server.signUp("ben", options, relay.url)];
  for (const client of [ada, ben]) {
    await client.connect();
    await client.presence.subscribe(club.id);
  }
  const sees = (client, wanted) =>
    until(`${client.user.username} sees "${wanted}"`, () => {
      return (
        client.presence
          .users(club.id)
          .map(({ displayName, status }) => `${displayName} ${status}`)
          .join() === wanted
      );
    });
  await sees(ada, "ben online");
  return { server, relay, club, ada, ben, sees };
}

test("the wait before a reconnect follows the close code, doubles, is jittered and has a ceiling", () => {
  const range = (code, failures) => [1, 0].map((random) => reconnectDelay(code, failures, random));
  assert.deepEqual(range(1006, 0), [250, 500]);
  assert.deepEqual(range(1006, 3), [2000, 4000]);
  assert.deepEqual(range(1012, 0), [1000, 2000]);
  assert.deepEqual(range(1013, 0), [2500, 5000]);
  assert.deepEqual(range(4429, 0), [15_000, 30_000]);
  assert.deepEqual(range(1006, 5000), [15_000, 30_000]);
});

test("a message resolves once it is carried out, and rejects with the server's refusal", async (t) => {
  const { club, ada, ben, sees } = await start(t);
  const received = ben.once("chat_message");
  await ada.send({ type: "chat_message", serverId: club.id, text: "Hello" });
  const { text, fromUserId } = await received;
  assert.deepEqual([text, fromUserId], ["Hello", ada.user.id]);

  await assert.rejects(ada.send({ type: "dance" }), { code: "UNKNOWN_TYPE" });
  await assert.rejects(ada.send({ type: "chat_message", serverId: club.id, text: "é".repeat(600_000) }), {
    code: "TOO_LARGE",
  });
  await assert.rejects(ada.presence.subscribe(crypto.randomUUID()), { code: "NOT_FOUND" });
  assert.deepEqual([ada.state, ada.presence.serverIds], ["open", [club.id]]);

  const targetUserId = ben.user.id;
  ben.disconnect();
  await sees(ada, "");
  await assert.rejects(ada.send({ type: "direct-message", targetUserId }), { code: "TARGET_OFFLINE" });
  await assert.rejects(ben.send({ type: "keepalive" }), { code: "DISCONNECTED" });
  assert.equal(await ada.calls.start(targetUserId).once("end"), "offline");
});

test("presence follows names and statuses, and returns with them after a crash of the server", async (t) => {
  const { server, ada, ben, sees } = await start(t);
  await ben.account.update({ displayName: "Ben" });
  await sees(ada, "Ben online");
  ben.presence.setStatus("busy");
  await sees(ada, "Ben busy");

  const states = record(ben, "state");
  await server.stop("SIGKILL");
  await until("ada has noticed", () => ada.state === "reconnecting");
  ada.presence.setStatus("away");
  assert.throws(() => ada.presence.setStatus("invisible"), { code: "INVALID_REQUEST" });
  await server.start();
  await sees(ben, "ada away");
  await sees(ada, "Ben busy");
  assert.deepEqual(states, ["reconnecting", "open"]);
});

test("a network that goes silent is noticed, and nobody sees the user leave", async (t) => {
  const { relay, club, ada, ben } = await start(t, { keepaliveMs: 500 });
  const [departures, states] = [record(ada, "user_left"), record(ben, "state")];
  relay.freeze();
  await until("ben is back", () => states.includes("open"));

  const marker = ada.once("chat_message");
  await ben.send({ type: "chat_message", serverId: club.id, text: "Back" });
  await marker;
  assert.deepEqual(departures, []);
});

for (const [resume, notice] of [
  [true, "member_removed"],
  [false, "access_denied"],
]) {
  test(`a client that was kicked while it was away stays out, and gets ${notice} (resume: ${resume})`, async (t) => {
    const { relay, club, ada, ben } = await start(t, { resume });
    relay.cut();
    await ada.server(club.id).kick(ben.user.id);
    const notices = record(ben, notice);
    relay.mend();
    await until("ben has let go of the server", () => !ben.presence.serverIds.length);
    assert.deepEqual(
      notices.map(({ serverId }) => serverId),
      [club.id],
    );
    assert.equal((await ada.server(club.id).members()).length, 1);
  });
}

test("a client whose place is taken by one with its instance id does not fight back", async (t) => {
  const server = await startServer(t);
  const options = { tokenStore: new Map(), clientInstanceId: "kiosk" };
  const older = await server.signUp("ada", options);
  await older.connect();
  const states = record(older, "state");
  const newer = server.client(options);
  await newer.auth.restore();
  await newer.connect();
  await until("the older one has given way", () => states.length);
  assert.deepEqual([states, older.user.username], [["closed"], "ada"]);
});

/** Like Node 22's own: a connection that cannot be made raises `error`, and never `close`. */
class WebSocketOfNode22 extends WebSocket {
  #opened = false;

  emit(name, ...details) {
    if (name === "open") this.#opened = true;
    if (name === "close" && !this.#opened) return false;
    return super.emit(name, ...details);
  }
}

test("a failed connect that raises only `error` is retried without waiting for a timeout", async (t) => {
  let refusals = 0;
  class Counted extends (globalThis.WebSocket ?? WebSocketOfNode22) {
    constructor(url) {
      super(url);
      this.addEventListener("error", () => refusals++);
    }
  }
  const server = await startServer(t);
  const relay = await startRelay(t, server);
  const ada = await server.signUp("ada", { WebSocket: Counted }, relay.url);
  // The timeout of an attempt runs on setInterval, so it never comes.
  t.mock.timers.enable({ apis: ["setInterval"] });
  await ada.connect();
  relay.cut();
  await until("an attempt has failed", () => refusals > 0 && ada.state === "reconnecting");
  relay.mend();
  await until("ada is back", () => ada.state === "open");
});
