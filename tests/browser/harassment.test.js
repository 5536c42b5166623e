import assert from "node:assert/strict";
import { button, dialog, link, meet, online, say, sees, submit, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { assertUsable, pressByKeyboard } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

browserTest("a ring shows who really calls, and a ring, a message or a member can be blocked", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada", "ben", "cy");
  const [{ user }, ben, cy] = members;
  const stranger = await server.signUp("mallory");
  await stranger.account.update({ displayName: "Administrator" });
  for (const client of [stranger, ben, cy]) await client.connect();
  const ada = await visit(t, `${server.url}/servers/${club.id}`, "ada");
  await online(ada, "ada").waitFor();
  const writeToAda = (client) => client.send({ type: "direct-message", targetUserId: user.id, text: "Hello" });
  const chat = async (client, text) => {
    await client.presence.subscribe(club.id);
    await client.send({ type: "chat_message", serverId: club.id, text });
  };

  const call = stranger.calls.start(user.id);
  await sees(dialog(ada), "Administrator");
  await sees(dialog(ada), "@mallory");
  await assertUsable(ada, "ring");
  await pressByKeyboard(button(dialog(ada), "Block"));
  await dialog(ada).waitFor({ state: "detached" });
  await sees(ada, "can no longer call or message you");
  await until("the ring has ended for the caller", () => call.endReason);
  const again = stranger.calls.start(user.id);
  assert.equal(await until("the next is refused", () => again.endReason), "offline");
  assert.equal(await ada.getByRole("list", { name: "Direct messages" }).count(), 0, "it is no missed call");

  await chat(ben, "Something rude");
  await button(ada.getByRole("log"), "ben").click();
  await button(dialog(ada), "Block").click();
  await ada.getByText("Something rude").waitFor({ state: "detached" });
  await assert.rejects(writeToAda(ben), { code: "TARGET_OFFLINE" });
  await chat(ben, "Ruder");
  await chat(cy, "Something kind");
  await sees(ada, "Something kind");
  assert.equal(await ada.getByText("Ruder").count(), 0);

  await online(ada, "ben").click();
  await button(dialog(ada), "Unblock").click();
  await until("ben gets through", () => writeToAda(ben).catch(() => null));
  await link(ada, "ben 1 new").click();
  await button(ada, "About ben").click();
  await button(dialog(ada), "Block").click();
  await sees(ada, "You have blocked ben.");
});

browserTest("a moderator mutes a member for a while, and the member is told so", async (t) => {
  const { club, members, pages } = await meet(t, await startServer(t), ["ada", "ben"]);
  const [ada, ben] = pages;
  const joinVoice = ben.getByRole("button", { name: /^Join voice/ });
  await joinVoice.click();
  await button(ben, "Leave").waitFor();
  await link(ben, "Account").click();
  await online(ada, "ben").click();
  await button(dialog(ada), "Mute").click();
  await dialog(ada).getByLabel("For how long").selectOption("10 minutes");
  await submit(dialog(ada), { Reason: "Shouting" }, "Mute");

  await sees(ben, /Muted until .* by a moderator of Chess club/);
  await link(ben, "Chess club").click();
  await sees(ben, "You can read in this server, but not write");
  await button(ben, "Leave").waitFor({ state: "detached" });
  assert.ok(await ben.getByRole("textbox").isDisabled());
  await assertUsable(ben, "muted");
  await ben.reload();
  await sees(ben, "You can read in this server, but not write");
  await sees(ben.getByRole("navigation", { name: "Main" }), "You are muted");
  assert.equal(await joinVoice.count(), 0);

  await online(ada, "ben").click();
  await sees(dialog(ada), "Muted until");
  await button(dialog(ada), "Unmute").click();
  await say(ben, "Sorry");
  await sees(ada.getByRole("log"), "Sorry");

  // Nothing announces that a mute has run out.
  const expiresAt = Date.now() + 2_500;
  await members[0].server(club.id).mute(members[1].user.id, { expiresAt });
  await until(
    "the mute shows, or is over",
    async () => (await ben.getByRole("textbox").isDisabled()) || Date.now() > expiresAt,
  );
  await say(ben, "Back again");
  await sees(ada.getByRole("log"), "Back again");
});
