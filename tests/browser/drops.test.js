import assert from "node:assert/strict";
import { button, online, say, sees, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { startRelay } from "./support/relay.js";
import { assertUsable } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { record, until } from "./support/wait.js";

const texts = (page) => page.locator(".message-text").allTextContents();
const settled = (page) => page.getByText("Sending…").first().waitFor({ state: "detached" });

browserTest("through a frozen link and a cut one, each message is pending and then arrives once", async (t) => {
  const server = await startServer(t);
  const relay = await startRelay(t, server);
  const { club, members } = await server.club("ada", "ben");
  const [, ben] = members;
  await ben.connect();
  await ben.presence.subscribe(club.id);
  const heard = record(ben, "chat_message");
  const benSays = (text) => ben.send({ type: "chat_message", serverId: club.id, text });
  const ada = await visit(t, `${relay.url}/servers/${club.id}`, "ada");
  await online(ada, "ben").waitFor();

  const thaw = relay.freeze();
  await say(ada, "one");
  await benSays("two");
  await sees(ada, "Sending…");
  thaw();
  await sees(ada.getByRole("log"), "two");
  await settled(ada);

  relay.freeze();
  await say(ada, "three");
  relay.cut();
  await sees(ada, "Reconnecting…");
  await say(ada, "four");
  await benSays("five");
  relay.mend();
  await sees(ada.getByRole("log"), "five");
  await settled(ada);
  await ben.send({ type: "keepalive" });
  assert.deepEqual(await texts(ada), ["one", "two", "three", "four", "five"]);
  assert.deepEqual(
    heard.map(({ text }) => text),
    ["one", "three", "four"],
  );
  assert.equal(await ada.getByText(/Send again|may have missed/).count(), 0);
});

browserTest("when a drop lasts too long both ends are told, and sending again doubles nothing", async (t) => {
  const server = await startServer(t, { resumeWindowMs: 1_000 });
  const relay = await startRelay(t, server);
  const { club, members } = await server.club("ada", "ben");
  const [adaId, benId] = members.map(({ user }) => user.id);
  await members[0].connect();
  await members[0].presence.subscribe(club.id);
  const [ada, ben] = await Promise.all([
    visit(t, `${server.url}/messages/${benId}`, "ada"),
    visit(t, `${relay.url}/messages/${adaId}`, "ben"),
  ]);
  await until("ben is online", () => members[0].presence.users(club.id).length);
  await sees(ben, "@ada");
  // Ben's app gets the message, but its word that it has it never reaches the server.
  await ben.evaluate(() => {
    const { send } = WebSocket.prototype;
    WebSocket.prototype.send = function (text) {
      if (JSON.parse(text).type !== "ack") send.call(this, text);
    };
  });
  await say(ada, "one");
  await sees(ben.getByRole("log"), "one");
  relay.freeze();
  await say(ada, "two");
  await settled(ada);
  relay.cut();
  await until("both are marked", async () => (await ada.getByText("May not have arrived").count()) === 2);
  await assertUsable(ada, "undelivered");

  relay.mend();
  await sees(ben, "You may have missed messages");
  await assertUsable(ben, "gap");
  await button(ben, "Dismiss").click();
  await button(ada, "Send again").first().click();
  await until("the first has gone out again", async () => (await button(ada, "Send again").count()) === 1);
  await button(ada, "Send again").click();
  await sees(ben.getByRole("log"), "two");
  assert.deepEqual(await texts(ben), ["one", "two"]);
  assert.equal(await ben.getByText("You may have missed messages").count(), 0);
});
