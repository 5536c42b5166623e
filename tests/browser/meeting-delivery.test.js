// The meeting page's chat runs here in Node, against the real server, so that a test can have a crowd and can choose
// the order in which people come back. meeting-chat.test.js has it in browsers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { MeetingChat } from "../../web/static/assets/meeting/chat.js";
import { Roster } from "../../web/static/assets/meeting/roster.js";
import { Store } from "../../web/static/assets/store.js";
import { atEnd } from "./support/programs.js";
import { startRelay } from "./support/relay.js";
import { startServer } from "./support/server.js";
import { DEADLINE_MS, record, until } from "./support/wait.js";

const ROOM = "standup";
/** For a test that stops the clock, where `until` never gives up. */
const TIMEOUT = { timeout: 2 * DEADLINE_MS };

async function guest(server, displayName, url) {
  const client = server.client({}, url);
  await client.auth.guest({ displayName });
  await client.connect();
  return client;
}

/** A guest with the page's chat. After a restart they stay out of the room until `join` is called. */
async function attendee(t, server, name, url) {
  const client = await guest(server, name, url);
  const life = new AbortController();
  atEnd(t, () => life.abort());
  const { signal } = life;
  const chatId = "tab";
  const roster = new Roster(client, ROOM, chatId, signal);
  const join = async () => {
    await client.connect();
    await client.send({ type: "join_room", room: ROOM, data: { chatId } });
  };
  await join();
  const chat = new MeetingChat(client, { roomName: ROOM, roster, store: new Store("sessionStorage", ""), signal });
  return { name, client, roster, chat, join };
}

const textsBy = ({ chat }, name) => chat.lines.filter((line) => line.name === name).map(({ text }) => text);
const problems = ({ chat }) => chat.lines.flatMap(({ problem }) => problem ?? []);
const settled = ({ chat }) => until("nothing is pending", () => !chat.lines.some(({ pending }) => pending));
const seeEachOther = (all) =>
  until("all are listed", () => all.every((one) => one.roster.audience.length === all.length - 1));

test("a crowd writes through a restart, and all get everything once and in order, but a newcomer nothing earlier", async (t) => {
  const server = await startServer(t);
  const crowd = [];
  for (let n = 0; n < 12; n++) crowd.push(await attendee(t, server, `Guest ${n}`));
  await seeEachOther(crowd);
  const [first] = crowd;
  const written = new Map(crowd.map((one) => [one, []]));
  const write = (one) => {
    const text = `${one.name} writes ${written.get(one).length}`;
    written.get(one).push(text);
    one.chat.say(text);
  };

  crowd.forEach(write);
  await server.stop("SIGKILL");
  crowd.forEach(write);
  await server.start();
  await first.join();
  for (let n = 0; n < 45; n++) write(first); // more than two batches
  const witness = await guest(server, "Witness");
  await witness.send({ type: "join_room", room: ROOM });
  const witnessed = record(witness, "room_message");
  first.chat.say("marker");
  written.get(first).push("marker");
  await until("the first has sent all that", () => witnessed.some(({ text }) => text === "marker"));
  const earlier = [...written.get(first)];
  assert.ok(first.chat.heldUp >= 46, "leaving would lose what waits for those who are not back");
  const newcomer = await attendee(t, server, "Newcomer");
  const sentToNewcomer = record(newcomer.client, "message");
  for (const one of crowd.slice(1)) {
    await one.join();
    crowd.forEach(write);
  }

  for (const one of crowd) await settled(one);
  for (const reader of crowd) {
    assert.deepEqual(problems(reader), []);
    for (const author of crowd) assert.deepEqual(textsBy(reader, author.name), written.get(author));
  }
  await newcomer.client.send({ type: "keepalive" });
  assert.deepEqual(textsBy(newcomer, first.name), written.get(first).slice(earlier.length));
  for (const text of earlier) assert.ok(!JSON.stringify(sentToNewcomer).includes(`"${text}"`), text);
});

test("a message that a dropped link has lost is resent, and the next one does not overtake it", async (t) => {
  const server = await startServer(t, { resumeWindowMs: 0 });
  const relay = await startRelay(t, server);
  const ada = await attendee(t, server, "Ada");
  const ben = await attendee(t, server, "Ben", relay.url);
  const cy = await attendee(t, server, "Cy");
  await seeEachOther([ada, ben, cy]);

  relay.freeze();
  ada.chat.say("one");
  await until("Cy has it", () => cy.chat.lines.length === 1);
  const reconnecting = ben.client.once("state");
  relay.reset();
  await reconnecting;
  // Ada is slow to learn that Ben is back, so her next message reaches him before she has resent the first.
  const { onPresent } = ada.roster;
  ada.roster.onPresent = () => {};
  await ben.join();
  await until("Ada has Ben's new socket", () => ada.roster.byKey(ben.roster.ownKey));
  const overtaking = ben.client.once("room_message");
  ada.chat.say("two");
  await overtaking;
  onPresent(ada.roster.byKey(ben.roster.ownKey));

  await settled(ada);
  assert.deepEqual(textsBy(ben, "Ada"), ["one", "two"]);
  assert.deepEqual(problems(ada), []);
});

test(
  "the author is told who has not confirmed a message, and nobody can confirm or write for another",
  TIMEOUT,
  async (t) => {
    t.mock.timers.enable({ apis: ["Date"], now: Date.now() });
    const server = await startServer(t);
    const ada = await attendee(t, server, "Ada");
    const [ben, cy, eve] = [await guest(server, "Ben"), await guest(server, "Cy"), await guest(server, "Eve")];
    // All three pass for the page, and Eve copies Ben's id. Only she sends receipts.
    for (const [client, chatId] of [
      [ben, "ben"],
      [cy, "cy"],
      [eve, "ben"],
    ]) {
      await client.send({ type: "join_room", room: ROOM, data: { chatId } });
    }
    await until("Ada sees all three", () => ada.roster.audience.length === 3);
    const heard = eve.once("room_message");
    ada.chat.say("Agreed?");
    const { messageId, fromUserId, fromConnectionId } = await heard;
    const toAda = { type: "ice_candidate", targetUserId: fromUserId, targetConnectionId: fromConnectionId };
    const asBen = { fromUserId: ben.user.id, userId: ben.user.id, name: "Ben" };
    const messages = [null, { messageId, text: "Yes", ...asBen }];
    await eve.send({ ...toAda, ...asBen, meetingChat: { room: ROOM, received: [messageId], messages } });
    await until("Ada has Eve's line", () => ada.chat.lines.length === 2);
    const lines = ada.chat.lines.map(({ name, text }) => `${name}: ${text}`);
    assert.deepEqual(lines, ["Ada: Agreed?", "Eve: Yes"]);

    await cy.send({ type: "leave_room", room: ROOM });
    await until("Ada sees that Cy has left", () => ada.roster.audience.length === 2);
    t.mock.timers.tick(40_000);
    await settled(ada);
    assert.deepEqual(problems(ada), ["May not have reached Cy and Ben."]);
  },
);

test("a message that the server has refused for now reaches nobody by being resent", async (t) => {
  const server = await startServer(t);
  const ada = await attendee(t, server, "Ada");
  const ben = await attendee(t, server, "Ben");
  await seeEachOther([ada, ben]);
  const send = ada.client.send.bind(ada.client);
  const refuse = () => Promise.reject({ code: "RATE_LIMITED" });
  t.mock.method(ada.client, "send", (message) => (message.type === "room_message" ? refuse() : send(message)));
  ada.chat.say("too fast");
  await ada.join(); // the list of peers makes her resend what they have not confirmed
  const marker = ben.client.once("room_message");
  await send({ type: "room_message", room: ROOM, text: "marker" });
  await marker;
  assert.deepEqual(textsBy(ben, "Ada"), ["marker"]);
});

test("a flood of messages does not make a reader spend its socket's rate limit on receipts", async (t) => {
  const server = await startServer(t);
  const ada = await attendee(t, server, "Ada");
  const eve = await guest(server, "Eve");
  await eve.send({ type: "join_room", room: ROOM, data: { chatId: "eve" } });
  await until("Ada sees Eve", () => ada.roster.audience.length === 1);
  const receipts = record(eve, "ice_candidate");
  const ids = Array.from({ length: 200 }, (_, n) => `id${n}`);
  await Promise.all(ids.map((messageId) => eve.send({ type: "room_message", room: ROOM, messageId, text: "Hi" })));
  const confirmed = () => receipts.flatMap(({ meetingChat }) => meetingChat.received);
  await until("Ada has confirmed all", () => confirmed().length === ids.length);
  assert.deepEqual(confirmed(), ids);
  assert.ok(receipts.length < ids.length, `${receipts.length} receipts`);
});
