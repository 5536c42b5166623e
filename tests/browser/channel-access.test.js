import assert from "node:assert/strict";
import { button, dialog, link, online, sees, submit, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { assertUsable, LONG_STORY } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { record } from "./support/wait.js";

const gone = (locator) => locator.waitFor({ state: "detached" });

browserTest(
  "a moderator makes channels private, and is offered only what they may do",
  async (t) => {
    const server = await startServer(t, { rooms: { policy: "granted" } });
    const { club, members } = await server.club("ada", "mod", "cy");
    const [ada, moderator, cy] = members;
    const api = ada.server(club.id);
    const permissions = ["manageChannels", "manageRoles", "kickMembers"];
    const role = await api.createRole({ name: "Moderator", position: 1, permissions });
    await api.setMemberRoles(moderator.user.id, [role.id]);
    const { channels } = await api.update({ channels: [...club.channels, { name: "Stage", type: "voice" }] });
    const [general, , stage] = channels;
    await cy.connect();
    await cy.presence.subscribe(club.id);
    const address = `${server.url}/servers/${club.id}`;
    const page = await visit(t, address, "mod");
    const openSettings = (section) => page.goto(`${address}/settings/${section}`);
    const tab = (name) => link(page.getByRole("navigation", { name: "Server settings" }), name);
    const memberList = page.getByRole("region", { name: "Members" });

    await t.test("a refused voice channel leaves the user in the one that they were in", async () => {
      await button(page, "Join voice channel Voice").click();
      await button(page, "Leave").waitFor();
      // The page has yet to read the permission that it has lost.
      let release;
      const held = new Promise((resolve) => {
        release = resolve;
      });
      await page.route("**/permissions", (route) => held.then(() => route.continue()));
      await api.setOverrides(stage.id, [{ roleId: "everyone", allow: [], deny: ["joinVoice"] }]);
      await button(page, "Join voice channel Stage").click();
      await sees(page, /You need the .join voice. permission/).finally(release);
      await sees(page.getByRole("list", { name: "In Voice" }), "mod");
      await button(page, "Leave").waitFor();
    });

    await t.test("a voice channel that the user may not join is not offered", async () => {
      await gone(button(page, "Join voice channel Stage"));
      await sees(page, "No access");
    });

    await t.test("the call's dock follows a rename of the channel", async () => {
      await api.update({ channels: channels.with(1, { ...channels[1], name: "Lounge" }) });
      await sees(page.locator(".dock"), "Lounge");
      await button(page, "Leave").click();
    });

    await t.test("a new private channel is never public, is marked, and lists only those who can see it", async () => {
      const updates = record(cy, "server_updated");
      await openSettings("channels");
      await button(page, "New channel").click();
      await dialog(page)
        .getByLabel(/^Private/)
        .check();
      await assertUsable(page, "new-private-channel");
      await submit(dialog(page), { Name: "staff" }, "Create");
      await link(page, "staff private").click();
      await sees(page.locator(".page-header"), "Private");
      await sees(memberList, "ada");
      assert.equal(await memberList.getByText("cy").count(), 0);
      await assertUsable(page, "private-channel");
      await cy.send({ type: "keepalive" });
      assert.ok(updates.length > 0);
      assert.doesNotMatch(JSON.stringify(updates), /staff/);

      await api.setMemberRoles(cy.user.id, [role.id]);
      await online(page, "cy").waitFor();
      await api.setMemberRoles(cy.user.id, []);
      await gone(online(page, "cy"));
    });

    await t.test("following the hint does not lock the moderator out", async () => {
      await openSettings("channels");
      await button(page, "Access to general").click();
      await dialog(page).getByLabel("View channels").selectOption("Denied");
      await dialog(page).getByLabel("Send messages").selectOption("Denied");
      await assertUsable(page, "channel-access");
      await submit(dialog(page), {}, "Save");
      await gone(dialog(page));
      const own = await moderator.server(club.id).permissions();
      assert.deepEqual(own.channels[general.id], ["viewChannel", "sendMessages", "joinVoice"]);
      assert.equal((await cy.server(club.id).permissions()).channels[general.id], undefined);
    });

    await t.test("buttons that could only fail are left out", async () => {
      await button(page, "Rename Stage").waitFor();
      assert.equal(await button(page, "Delete Stage").count(), 0, "it denies what the moderator lacks");
      await gone(link(page, "Start a meeting"));

      await tab("Roles").click();
      await button(page, "Edit everyone").waitFor();
      assert.equal(await button(page, "New role").count(), 0, "no rank is below 1");

      await moderator.blocks.add(cy.user.id);
      await tab("Members").click();
      await button(page, "Open cy").click();
      await button(dialog(page), "Unblock").waitFor();
      assert.equal(await button(dialog(page), "Video call").count(), 0);
      await button(dialog(page), "Close").click();

      await api.mute(cy.user.id);
      await api.mute(moderator.user.id);
      await tab("Mutes").click();
      await sees(page, "@mod");
      await button(page, "Unmute cy").waitFor();
      assert.equal(await button(page, "Unmute mod").count(), 0);
      await gone(button(page, "Join voice channel Lounge"));
    });
  },
  LONG_STORY,
);
