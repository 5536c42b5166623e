import assert from "node:assert/strict";
import { test } from "node:test";
import { WebSocket } from "ws";
import { startRelay } from "../../../tests/browser/support/relay.js";
import { startServer } from "../../../tests/browser/support/server.js";
import { record, until } from "../../../tests/browser/support/wait.js";

/** ada owns a server, and ben follows it through a network that the test controls. */
async function start(t, { settings, options } = {}) {
  const server = await startServer(t, settings);
  const relay = await startRelay(t, server);
  const { club, members } = await server.club("ada");
  const [ada, ben] = [members[0], await server.signUp("ben", options, relay.url)];
  for (const client of [ada, ben]) {
    await client.connect();
    await client.presence.subscribe(club.id);
  }
  await until("ada sees ben", () => ada.presence.users(club.id).length);
  const say = (client, text) => client.send({ type: "chat_message", serverId: club.id, text });
  const cut = () => {
    relay.cut();
    return until("ben has noticed", () => ben.state === "reconnecting");
  };
  return { server, relay, club, ada, ben, say, cut };
}

const texts = (messages) => messages.map(({ text }) => text);

test("what is sent on a frozen link is pending, and arrives once, though the link thaws after the resume", async (t) => {
  const { relay, ada, ben, say } = await start(t, { options: { keepaliveMs: 500 } });
  const [heard, gaps, departures] = [record(ada, "chat_message"), record(ben, "gap"), record(ada, "user_left")];
  const heardByBen = record(ben, "chat_message");
  const thaw = relay.freeze();
  await Promise.all([say(ben, "one"), say(ada, "for ben")]);
  thaw();
  await say(ben, "two");
  await until("ada has the last", () => texts(heard).includes("two"));
  assert.deepEqual([texts(heard), texts(heardByBen), gaps, departures], [["one", "two"], ["for ben"], [], []]);
});

test("a send that waits is rejected when the window ends, and is never sent", async (t) => {
  const { relay, ada, ben, say, cut } = await start(t, { settings: { resumeWindowMs: 1000 } });
  const [heard, heardOf] = [record(ada, "chat_message"), ada.once("undelivered")];
  await cut();
  const letter = { type: "direct-message", targetUserId: ben.user.id, text: "Are you there?" };
  await ada.send(letter);
  await assert.rejects(say(ben, "too late"), { code: "DISCONNECTED" });
  assert.equal((await heardOf).message, letter);

  const gap = ben.once("gap");
  relay.mend();
  assert.deepEqual(await gap, { reason: "not-resumed" });
  await say(ben, "back");
  await until("ada has it", () => heard.length);
  assert.deepEqual(texts(heard), ["back"]);
});

test("a send that waits is rejected by disconnect, and at once with resume off", async (t) => {
  const waiting = await start(t);
  await waiting.cut();
  const sent = waiting.say(waiting.ben, "never");
  waiting.ben.disconnect();
  await assert.rejects(sent, { code: "DISCONNECTED" });

  const { ben, say, cut } = await start(t, { options: { resume: false } });
  await cut();
  const outcome = await Promise.race([say(ben, "never").catch(({ code }) => code), new Promise(setImmediate)]);
  assert.equal(outcome, "DISCONNECTED");
});

test("after a crash, what may have been handled is rejected, and what had not left goes out", async (t) => {
  const { server, relay, ben, say, cut } = await start(t);
  relay.freeze();
  const unknown = assert.rejects(say(ben, "written"), { code: "DISCONNECTED" });
  await cut();
  const waiting = say(ben, "waiting"); // needs the subscription, which must therefore be restored first
  await server.stop("SIGKILL");
  await server.start();
  relay.mend();
  await Promise.all([unknown, waiting]);
});

test("after a crash, a leave that was never acknowledged does not undo the join that followed it", async (t) => {
  const { server, club, ada, ben, say } = await start(t);
  ben.presence.unsubscribe(club.id);
  await ben.presence.subscribe(club.id);
  const back = Promise.all([ada.once("gap"), ben.once("gap")]);
  await server.stop("SIGKILL");
  await server.start();
  await back;
  await say(ben, "still here");
});

test("a direct message whose acknowledgement was lost with the socket is not raised a second time", async (t) => {
  let firstAttempt = true;
  class Unlucky extends WebSocket {
    #losesAcks = firstAttempt;

    send(text) {
      const message = JSON.parse(text);
      if (message.resume) message.resume.id = "forgotten";
      if (message.type !== "ack" || !this.#losesAcks) super.send(JSON.stringify(message));
    }
  }
  const { relay, ada, ben } = await start(t, { options: { WebSocket: Unlucky } });
  const letters = record(ben, "direct-message");
  const write = (text) => ada.send({ type: "direct-message", targetUserId: ben.user.id, text });
  await Promise.all([ben.once("direct-message"), write("one")]);
  firstAttempt = false;
  relay.reset();
  await ben.once("gap");
  await write("two");
  await until("the last has arrived", () => texts(letters).includes("two"));
  assert.deepEqual(texts(letters), ["one", "two"]);
});

test("a restart loses no send: what the stopping server had not read goes to the next", async (t) => {
  const { server, relay, ben, say } = await start(t);
  relay.delay(20);
  const sent = [];
  const talking = setInterval(() => sent.push(say(ben, "Hello").catch(({ code }) => code)), 5);
  t.after(() => clearInterval(talking));
  await until("some are on their way", () => sent.length > 10);
  await server.stop("SIGTERM");
  await until("ben has noticed", () => ben.state === "reconnecting");
  clearInterval(talking);
  await server.start();
  assert.deepEqual(new Set((await Promise.all(sent)).map((reply) => reply.type ?? reply)), new Set(["keepalive_ack"]));
});

test("messages are acknowledged in a hidden tab, whose timers do not run", async (t) => {
  const acks = [];
  class Spy extends WebSocket {
    send(text) {
      if (JSON.parse(text).type === "ack") acks.push(JSON.parse(text).received);
      super.send(text);
    }
  }
  const { ada, ben, say } = await start(t, { options: { WebSocket: Spy } });
  globalThis.document = { hidden: true };
  t.after(() => delete globalThis.document);
  for (const text of ["one", "two", "three"]) {
    const before = acks.length;
    await Promise.all([ben.once("chat_message"), say(ada, text)]);
    await new Promise(setImmediate);
    assert.ok(acks.length > before, text);
  }
});

test("a member who leaves elsewhere while this client is away is not made a member again", async (t) => {
  const tokenStore = new Map();
  const { server, relay, club, ada, ben, cut } = await start(t, { options: { resume: false, tokenStore } });
  await cut();
  const elsewhere = server.client({ tokenStore: new Map([[server.url, tokenStore.get(relay.url)]]) });
  await elsewhere.auth.restore();
  await elsewhere.server(club.id).leave();
  relay.mend();
  await until("ben has let go of the server", () => !ben.presence.serverIds.length);
  assert.equal((await ada.server(club.id).members()).length, 1);
});

test("a status that a rate limit refused is sent again", async (t) => {
  const { club, ada, ben } = await start(t);
  const refusals = record(ben, "error");
  // Twice the burst that a socket is allowed.
  for (let n = 0; n < 4000; n++) ben.presence.setStatus("busy");
  ben.presence.setStatus("offline");
  await until("ada sees the last status", () => ada.presence.users(club.id)[0].status === "offline");
  assert.equal(refusals.at(-1).errorCode, "RATE_LIMITED");
});

test("summary presence keeps a count, and lists only those in voice", async (t) => {
  const { club, ada, ben } = await start(t);
  const summary = () =>
    [ada.presence.onlineCount(club.id), ada.presence.users(club.id).map((u) => u.displayName)].join();
  const sees = (wanted) => until(`ada sees ${wanted}`, () => summary() === wanted);
  await sees("2,ben");
  assert.deepEqual(await ada.presence.subscribe(club.id, { presence: "summary" }), []);
  assert.equal(summary(), "2,");

  const roomId = club.channels.find(({ type }) => type === "voice").id;
  const voice = await ben.joinVoice(club.id, roomId);
  await sees("2,ben");
  voice.leave();
  await sees("2,");
  // Another client need not send its user's name along.
  await ben.send({ type: "voice_state", serverId: club.id, voiceState: { isConnected: true, roomId } });
  await sees("2,ben");
  ben.disconnect();
  await sees("1,");
});

test("a ring is a missed call when it is cancelled or its caller goes for good, and not when declined", async (t) => {
  const { relay, ada, ben } = await start(t, { settings: { resumeWindowMs: 500 } });
  const missed = record(ada, "missed-call");
  const endings = [(outgoing) => outgoing.hangUp(), (_, incoming) => incoming.hangUp(), () => relay.cut()];
  for (const end of endings) {
    const ringing = ada.once("call");
    const [outgoing, incoming] = [ben.calls.start(ada.user.id), await ringing];
    const ended = incoming.once("end");
    end(outgoing, incoming);
    await ended;
  }
  assert.deepEqual(
    missed.map(({ endReason }) => endReason),
    ["cancelled", "offline"],
  );
});
