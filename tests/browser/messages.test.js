import assert from "node:assert/strict";
import { button, dialog, link, meet, online, say, sees, signIn, submit, visit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { assertUsable, LONG_STORY, pressByKeyboard } from "./support/screens.js";
import { PASSWORD, startServer } from "./support/server.js";
import { record, until } from "./support/wait.js";

const texts = (page) => page.locator(".message-text").allTextContents();
const hasTitle = (page, title) => until(`the title is ${title}`, async () => (await page.title()) === title);
const stored = (page) => page.evaluate(() => JSON.stringify([{ ...localStorage }, { ...sessionStorage }]));
const people = (page) => page.getByRole("list", { name: "Direct messages" });

/** A client in this process that is online in the club. */
async function comeOnline(client, club) {
  await client.connect();
  await client.presence.subscribe(club.id);
  const [{ id: channelId }] = club.channels;
  return (text) => client.send({ type: "chat_message", serverId: club.id, channelId, text });
}

browserTest(
  "direct messages and missed calls are marked unread, survive a reload, and go at sign-out",
  async (t) => {
    const server = await startServer(t);
    const { club, members, pages } = await meet(t, server, ["ada", "ben"]);
    const [ada, ben] = pages;
    const secondTab = await ada.context().newPage();
    await secondTab.goto(`${server.url}/messages/${members[1].user.id}`);
    await sees(secondTab, "@ben");

    await pressByKeyboard(ada.getByRole("list", { name: "Online" }).getByRole("button", { name: /^ben/ }));
    await sees(dialog(ada), "@ben");
    await assertUsable(ada, "member");
    await pressByKeyboard(link(dialog(ada), "Message"));
    await sees(ada, "The server stores no messages");
    await say(ada, "Lunch?");
    await sees(secondTab.getByRole("log"), "Lunch?");
    await button(ada, "Voice call").click();
    await sees(ben, "Incoming voice call");
    await button(ada, "Hang up").click();
    await link(people(ben), "ada missed call 2 new").waitFor();
    await hasTitle(ben, "(2) # general · Switchboard");

    await link(ben, "Account").click();
    const adaSays = await comeOnline(members[0], club);
    await adaSays("Club night is on");
    await hasTitle(ben, "(3) Account · Switchboard");
    await ben.reload();
    await hasTitle(ben, "(3) Account · Switchboard");
    await pressByKeyboard(people(ben).getByRole("link"));
    await hasTitle(ben, "(1) ada · Switchboard");
    assert.deepEqual(await texts(ben), ["Lunch?", "Missed voice call"]);
    await say(ben, "At noon");
    for (const page of [ada, secondTab]) await sees(page.getByRole("log"), "At noon");
    await assertUsable(ben, "direct");
    await secondTab.reload();
    await sees(secondTab, "At noon");
    assert.deepEqual(await texts(secondTab), ["Lunch?", "At noon"], "two tabs heard it, and kept it once");

    await link(ben, "Chess club new messages").click();
    await sees(ben.getByRole("log"), "Club night is on");
    await hasTitle(ben, "# general · Switchboard");
    const setHidden = (value) => {
      Object.defineProperty(document, "hidden", { value, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    };
    await ben.evaluate(setHidden, true);
    await adaSays("While you are in another tab");
    await hasTitle(ben, "(1) # general · Switchboard");
    await ben.evaluate(setHidden, false);
    await hasTitle(ben, "# general · Switchboard");
    assert.match(await stored(ben), /Lunch/);
    await link(ben, "Account").click();
    await button(ben, "Sign out").click();
    await button(ben, "Sign up").waitFor();
    assert.doesNotMatch(await stored(ben), /Lunch|Club night|switchboard\.kept/);

    await say(ada, "Still there?");
    await sees(ada, "Not sent. They are offline");
    await signIn(ben, "ben");
    await link(ben, "Chess club").click();
    await online(ben, "ada").waitFor();
    await button(ada, "Send again").click();
    await link(people(ben), "ada 1 new").waitFor();

    // A session that ends while the app is closed takes the history with it too.
    await ben.goto(`${server.url}/api/health`);
    await members[1].auth.logout({ all: true });
    await ben.goto(server.url);
    await button(ben, "Sign up").waitFor();
    assert.doesNotMatch(await stored(ben), /Still there/);
  },
  LONG_STORY,
);

browserTest("links stay whole, nothing is cut silently, and a flood stays within the bounds", async (t) => {
  const server = await startServer(t, { rateLimitScale: 100 });
  const { club, members } = await server.club("ada", "ben");
  await members[1].account.update({ displayName: "ليلى" });
  const benSays = await comeOnline(members[1], club);
  const ada = await visit(t, `${server.url}/servers/${club.id}`, "ada");
  await online(ada, "ليلى").waitFor();

  await benSays(
    "https://en.wikipedia.org/wiki/Go_(language), (https://de.wikipedia.org/wiki/Köln). https://аpple.com/a https://bank.example@example.com",
  );
  await sees(ada, "wikipedia");
  assert.deepEqual(await ada.getByRole("log").getByRole("link").allTextContents(), [
    "https://en.wikipedia.org/wiki/Go_(language)",
    "https://de.wikipedia.org/wiki/Köln",
    "https://xn--pple-43d.com/a",
  ]);
  const [name, time] = await Promise.all(
    ["strong", "small"].map((part) => ada.locator(`.message ${part}`).boundingBox()),
  );
  assert.ok(name.x + name.width <= time.x, "the time stands whole, after a name that runs from right to left");

  const heard = record(members[1], "chat_message");
  await say(ada, "x".repeat(5_000));
  await sees(ada, "This message is 1,000 characters too long.");
  assert.equal((await ada.getByRole("textbox").inputValue()).length, 5_000);
  await say(ada, "Short");
  assert.equal((await until("ben hears something", () => heard[0])).text, "Short");
  await benSays("y".repeat(5_000));
  await sees(ada, "This message was cut after 4,000 characters.");

  await members[1].send({ type: "direct-message", targetUserId: members[0].user.id, text: "Keep me" });
  await link(ada, "Account").click();
  await Promise.all(Array.from({ length: 520 }, (_, n) => benSays(`${n} `.padEnd(4_000, "z"))));
  await until("the last line is kept", async () => (await stored(ada)).includes("519 zzz"));
  const all = await stored(ada);
  assert.ok(all.length < 1_600_000, `${all.length} characters are stored`);
  assert.ok(all.includes("Keep me") && !all.includes("wikipedia"), "the flooded channel gave up its oldest lines");
});

browserTest("a chosen status stays through a reload and in a second tab, and a press outlasts a redraw", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada", "ben");
  const [{ user }, ben] = members;
  await comeOnline(ben, club);
  const ada = await visit(t, `${server.url}/servers/${club.id}`, "ada");
  await ada.getByLabel("Your status").selectOption("Appear offline");
  await until("ada seems offline", () => ben.presence.users(club.id)[0]?.status === "offline");
  const news = record(ben, "message");
  await ada.reload();
  await online(ada, "ben").waitFor();
  const tab = await ada.context().newPage();
  await tab.goto(ada.url());
  await online(tab, "ben").waitFor();
  assert.equal(await tab.getByLabel("Your status").inputValue(), "offline");
  await ben.send({ type: "keepalive" });
  const statuses = news.filter(({ type, oderId }) => oderId === user.id && type !== "user_left");
  assert.deepEqual([...new Set(statuses.map(({ status }) => status))], ["offline"]);
  await tab.getByLabel("Your status").selectOption("Online");
  await online(ada, "ada").waitFor();

  const rung = record(ben, "call");
  await button(ada, "Call ben").hover();
  await ada.mouse.down();
  ben.presence.setStatus("away");
  await ben.send({ type: "direct-message", targetUserId: user.id, text: "After the status" });
  await people(ada).waitFor();
  await ada.mouse.up();
  await until("ben's phone rings", () => rung.length);
  await online(ada, "away").waitFor();
});

browserTest("a refusal is put in words that a person can act on", async (t) => {
  const server = await startServer(t);
  const root = await server.setUp();
  const club = await root.servers.create({ name: "Chess club" });
  const { inviteUrl } = await root.server(club.id).createInvite();
  const page = await openWindow(t);
  await page.goto(server.url);
  await button(page, "Sign up").click();
  await submit(page, { Username: "ada", Password: PASSWORD, "Display name": "a".repeat(200) }, "Create account");
  await sees(page.getByRole("alert"), /^Display name must/);

  await root.request("PATCH", "/api/admin/settings", { registration: "closed" });
  await page.goto(inviteUrl);
  await sees(page, "Sign-up is closed here.");
  await page.getByText("Do you run this server?").click();
  await sees(page, "Sign-up is closed because an administrator closed it; to open it");
  await button(page, "Sign in to join").waitFor();
});
