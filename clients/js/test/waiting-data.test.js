// Data that an app gives while there is no working connection waits, and arrives once and in order.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { record, until } from "../../../tests/browser/support/wait.js";
import { meet, pair } from "./support/people.js";

// werift leaves the timer that renews a TURN allocation running for minutes after its connection has closed.
after(() => void setTimeout(() => process.exit(), 500).unref());

/** Makes a peer's connection say that ICE has failed. A real failure takes werift half a minute. */
function failIce({ connection }) {
  Object.defineProperty(connection, "connectionState", { value: "failed" });
  connection.onconnectionstatechange();
}

test("a broadcast right after joining reaches those who were there first", async (t) => {
  const { ada, ben } = await pair(t);
  const club = await ada.client.servers.create({ name: "Chess club" });
  const channel = club.channels.find(({ type }) => type === "voice");
  for (const join of [(client) => client.joinVoice(club.id, channel.id), (client) => client.joinRoom("friday")]) {
    const arrived = record(await join(ada.client), "data");
    const group = await join(ben.client);
    group.broadcast("first");
    group.on("peer", (peer) => peer.sendWhenConnected("second"));
    await until("the second has arrived", () => arrived.at(-1)?.data === "second");
    assert.deepEqual(
      arrived.map(({ data }) => data),
      ["first", "second"],
    );
  }
});

test("once ICE has failed a peer is unreachable, and data waits for the next connection", async (t) => {
  const { ada, ben } = await pair(t);
  await meet(ada, ben);
  const [toBen] = ada.room.peers;
  const arrived = record(ben.room.peers[0], "data");
  const connections = record(toBen, "connection");

  failIce(toBen);
  assert.deepEqual([toBen.state, toBen.unreachable], ["reconnecting", true]);
  // With no path, nothing that the channel is given arrives.
  t.mock.method(toBen.connection.sctpTransport.dataChannels[0], "send", () => {});
  assert.equal(toBen.send("first"), true);
  toBen.close();
  toBen.send("second");

  // A late candidate must not cut the wait short, or a connection that fails at once is remade in a tight loop.
  const candidate = ben.wire.sent.findLast(({ type }) => type === "ice_candidate");
  ada.wire.inject({ ...candidate, fromUserId: ben.client.user.id, fromConnectionId: ben.connectionId });
  assert.equal(connections.length, 0);

  await until("the second has arrived", () => arrived.includes("second"));
  assert.deepEqual([arrived, toBen.unreachable], [["first", "second"], false]);
});

test("a side whose new connection starts by answering an offer makes no offer of its own", async (t) => {
  const { ada, ben } = await pair(t);
  await meet(ada, ben);
  const offers = ({ wire }) => wire.sent.filter(({ type }) => type === "offer").length;
  const [impolite, polite] = offers(ada) ? [ada, ben] : [ben, ada];
  const before = offers(impolite);
  const [peer] = polite.room.peers;
  const reconnected = peer.once("gap");

  // The impolite side does not see the old connection close, so it first hears of the new one from an offer.
  const { connection } = impolite.room.peers[0];
  connection.sctpTransport.dataChannels[0].onclose = null;
  connection.onconnectionstatechange = null;
  peer.close();
  await reconnected;
  assert.equal(offers(impolite), before);
});

test("`sendWhenConnected` takes no more once 64 MiB are waiting", async (t) => {
  const { ada, ben } = await pair(t);
  await ada.client.joinRoom("friday");
  const room = await ben.client.joinRoom("friday");
  const toAda = await room.once("peer");
  // Each is 15 MiB in UTF-8, and a third of that in UTF-16 units.
  const text = "€".repeat(5 << 20);
  let taken = 0;
  while (toAda.sendWhenConnected(text)) taken++;
  assert.equal(taken, 5);
});
