// One window stays open on a server's screens, while things are changed elsewhere.

import assert from "node:assert/strict";
import { button, dialog, link, online, sees, submit, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { startRelay } from "./support/relay.js";
import { assertUsable, LONG_STORY } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

const gone = (locator) => locator.waitFor({ state: "detached" });
const holds = (input, value) => until(`a field holds ${value}`, async () => (await input.inputValue()) === value);

browserTest(
  "a server's screens follow what others change, and keep what the user has typed",
  async (t) => {
    const server = await startServer(t, { directPolicy: "members", resumeWindowMs: 0 });
    const { club, members } = await server.club("ada", "ben", "cy");
    const [ada, ben, cy] = members;
    const dee = await server.signUp("dee");
    const api = ada.server(club.id);
    const permissions = ["manageServer", "manageRoles", "createInvites", "kickMembers", "banMembers"];
    const moderator = await api.createRole({ name: "Moderator", position: 5, permissions });
    const coach = await api.createRole({ name: "Coach" });
    await api.setMemberRoles(ben.user.id, [moderator.id]);
    const relay = await startRelay(t, server);
    const page = await visit(t, `${relay.url}/servers/${club.id}`, "ben");
    const heading = (name) => page.getByRole("heading", { name, exact: true });
    const memberList = page.getByRole("region", { name: "Members" });
    const settings = async (section) => {
      await page.keyboard.press("Escape");
      if (!page.url().includes("/settings")) await page.goto(`${relay.url}/servers/${club.id}/settings`);
      await link(page.getByRole("navigation", { name: "Server settings" }), section).click();
    };
    await online(page, "ben").waitFor();

    await t.test("a channel follows renames, under an open dialog too", async () => {
      await page.getByRole("textbox", { name: "Message #general" }).fill("half a thought");
      await button(memberList, "cy").click();
      await dialog(page).waitFor();
      await api.update({
        name: "Chess society",
        channels: club.channels.with(0, { ...club.channels[0], name: "lobby" }),
      });
      await cy.account.update({ displayName: "Cyrus" });
      await api.setMemberRoles(cy.user.id, [coach.id]);
      await api.updateRole(coach.id, { name: "Trainer" });
      await sees(dialog(page), "Cyrus");
      await sees(dialog(page), "Trainer");
      await button(dialog(page), "Close").click();
      await sees(page.locator(".page-header"), "Chess society");
      await sees(memberList, "Cyrus");
      await holds(page.getByRole("textbox", { name: "Message #lobby" }), "half a thought");
    });

    await t.test("a server that the user makes elsewhere is listed", async () => {
      await ben.servers.create({ name: "Go club" });
      await link(page, "Go club").waitFor();
    });

    await t.test("the settings form follows, also when the user's permissions change", async () => {
      await settings("General");
      await page.getByLabel("Description").fill("Blitz on Fridays");
      await api.update({ name: "Chess union" });
      await api.updateRole(moderator.id, { permissions: [...permissions, "manageChannels"] });
      await link(page, "Channels").waitFor();
      await heading("Chess union settings").waitFor();
      await holds(page.getByLabel("Name"), "Chess union");
      await holds(page.getByLabel("Description"), "Blitz on Fridays");
    });

    await t.test("a change that the form has shown can be replaced, and a description keeps its lines", async () => {
      await page.getByLabel("Description").fill("");
      await api.update({ description: "Blitz\non Fridays" });
      await until("the description is shown", async () => (await page.getByLabel("Description").inputValue()) !== "");
      await submit(page, { Name: "Chess guild" }, "Save");
      await heading("Chess guild settings").waitFor();
      assert.equal((await api.get()).description, "Blitz\non Fridays");
    });

    await t.test("the password's dialog offers to remove one that was set meanwhile", async () => {
      await button(page, "Password…").click();
      await sees(dialog(page), "This server has no password.");
      await api.update({ password: "knock knock" });
      await button(dialog(page), "Remove the password").click();
      await gone(dialog(page));
      assert.equal((await api.get()).hasPassword, false);
    });

    await t.test("a role's dialog follows, saves both changes, and closes when the role goes", async () => {
      await settings("Roles");
      await button(page, "Edit Trainer").click();
      await dialog(page).getByLabel("Create invites").check();
      await api.updateRole(coach.id, { name: "Mentor", permissions: ["kickMembers"] });
      await holds(dialog(page).getByLabel("Name"), "Mentor");
      await submit(dialog(page), {}, "Save");
      await sees(page, "Rank 1 · Create invites, Kick members");
      await button(page, "Edit Mentor").click();
      await dialog(page).getByLabel("Rank").fill("3");
      await api.updateRole(coach.id, { position: 2 });
      await sees(page, "Rank 2 ·");
      await submit(dialog(page), {}, "Save");
      await sees(dialog(page).getByRole("alert"), /rank.*2.*nothing was saved/);
      await api.deleteRole(coach.id);
      await sees(page, "That role has been deleted.");
      await gone(dialog(page));
    });

    await t.test("an invite that is used up or expires is not listed", async () => {
      await settings("Invites");
      await sees(page, "No open invites");
      const { id: inviteId } = await api.createInvite({ maxUses: 1 });
      await button(page, "Show link").click();
      await sees(dialog(page), "works 1 more time");
      await dee.server(club.id).join({ inviteId });
      await sees(dialog(page), "has been used up");
      await sees(page, "No open invites");

      await button(dialog(page), "Close").click();
      const emptyAgain = page.waitForResponse(
        async (response) => response.url().includes("/invites?") && (await response.json()).invites.length === 0,
      );
      await api.createInvite({ expiresInMs: 500 });
      await emptyAgain;
      await sees(page, "No open invites");
    });

    await t.test("the bans and the log follow another moderator, in words", async () => {
      await settings("Bans");
      await sees(page, "Nobody is banned");
      await api.ban(dee.user.id, { expiresAt: Date.now() + 3_600_000 });
      await button(page, "Unban dee").waitFor();
      await settings("Log");
      await sees(page, "dee was banned until");
      await api.unban(dee.user.id);
      await sees(page, "dee was unbanned");
      await assertUsable(page, "moderation-log");
    });

    await t.test("the members catch up after a gap in the connection", async () => {
      await settings("Members");
      await button(page, "Open ada").waitFor();
      relay.cut();
      await sees(page, "Reconnecting");
      await dee.server(club.id).join();
      relay.mend();
      await button(page, "Open dee").waitFor();
    });

    await t.test("a direct conversation follows a rename, and the loss of the shared server", async () => {
      await page.goto(`${relay.url}/messages/${cy.user.id}`);
      await link(page, "Go club").waitFor();
      await button(page, "Video call").waitFor();
      await cy.account.update({ displayName: "Cyril" });
      await page.getByRole("textbox", { name: "Message Cyril" }).waitFor();
      await api.kick(cy.user.id);
      await sees(page, "You can only write to people with whom you share a server.");
      assert.equal(await button(page, "Video call").count(), 0);
    });

    await t.test("a member list that does not load says so", async () => {
      await page.route("**/members?*", (route) => route.abort());
      await link(page, "Chess guild").click();
      await sees(memberList, "The server cannot be reached");
      await page.unroute("**/members?*");
      await button(memberList, "Try again: Members").click();
      await sees(memberList, "ada");
    });
  },
  LONG_STORY,
);
