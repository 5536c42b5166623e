import assert from "node:assert/strict";
import { button, dialog, link, online, sees, submit, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { assertUsable, LONG_STORY } from "./support/screens.js";
import { startServer } from "./support/server.js";

browserTest(
  "a request to join can be followed by both sides, from asking to the decision",
  async (t) => {
    const server = await startServer(t);
    const [owner, applicant, namesake] = await Promise.all(["ada", "ben", "cy"].map((name) => server.signUp(name)));
    await namesake.account.update({ displayName: "ben" });
    const club = await owner.servers.create({ name: "Chess club", isPrivate: true });
    const api = owner.server(club.id);
    const address = `${server.url}/servers/${club.id}`;
    const [ada, ben] = await Promise.all([visit(t, address, "ada"), visit(t, address, "ben")]);
    const requestOf = async ({ user }) => (await api.requests()).find(({ userId }) => userId === user.id);
    await online(ada, "ada").waitFor();
    await link(ada, "Discover").click();

    await t.test("a waiting request is shown, also after a reload", async () => {
      await button(ben, "Join").click();
      await submit(dialog(ben), { Message: "Hello" }, "Send request");
      await sees(ben, "Your request is waiting");
      await ben.reload();
      await sees(ben, "“Hello”");
      await link(ben, "Private server Waiting").waitFor();
      await assertUsable(ben, "request-waiting");
    });

    await t.test("the owner gets a sign on any page", async () => {
      await link(ada, "Asking to join 1").waitFor();
      await namesake.server(club.id).askToJoin("Let me in");
      await sees(ada, "ben (@cy) asks to join Chess club.");
      await ada.reload();
      await link(ada, "Asking to join 2").click();
    });

    await t.test("applicants can be told apart, and a second message arrives", async () => {
      await sees(ada, /@cy .* Let me in/);
      await button(ben, "Change the message").click();
      await submit(dialog(ben), { Message: "We met on Friday" }, "Send request");
      await sees(ada, /@ben .* We met on Friday/);
      await assertUsable(ada, "requests");
    });

    await t.test("a rejection is shown, also after a reload", async () => {
      await api.decideRequest((await requestOf(applicant)).id, "rejected");
      await sees(ben, "Your request was rejected");
      await ben.reload();
      await button(ben, "Ask again").click();
      await submit(dialog(ben), {}, "Send request");
      await sees(ben, "Your request is waiting");
    });

    await t.test("approval opens the server", async () => {
      await api.decideRequest((await requestOf(applicant)).id, "approved");
      await sees(ben, "Welcome to #general");
    });

    await t.test("someone who is approved while offline is listed", async () => {
      await link(ada, "Chess club").click();
      await online(ada, "ada").waitFor();
      await namesake.account.update({ displayName: "Cyrus" });
      await api.decideRequest((await requestOf(namesake)).id, "approved");
      await sees(ada.getByRole("list", { name: "Offline" }), "Cyrus");
      await ada.getByRole("link", { name: /^Asking to join/ }).waitFor({ state: "detached" });
    });

    await t.test("a ban is explained in words", async () => {
      await api.ban(applicant.user.id, { expiresAt: Date.now() + 3_600_000 });
      await sees(ben, "You were banned from Chess club.");
      await ben.goto(address);
      await button(ben, "Join").click();
      const refusal = await ben.getByText("banned from the server until").innerText();
      assert.doesNotMatch(refusal, /\dT\d/);
    });
  },
  LONG_STORY,
);
