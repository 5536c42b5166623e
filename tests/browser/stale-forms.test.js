// In each test a form is open while someone else saves a change. Saving the form must not undo that change.

import assert from "node:assert/strict";
import { button, dialog, link, sees, submit, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { startServer } from "./support/server.js";

const SETTINGS = "/api/admin/settings";
const GROUPS = "/api/permission-groups";

async function saveDialog(page, fields = {}, label = "Save") {
  await submit(dialog(page), fields, label);
  await dialog(page).waitFor({ state: "detached" });
}

browserTest("the administration's forms send only what was changed", async (t) => {
  const server = await startServer(t, { signIn: { trustedNetworks: ["127.0.0.0/8"] } });
  const elsewhere = await server.setUp();
  const [ada, ben] = [(await server.signUp("ada")).user, (await server.signUp("ben")).user];
  const permissions = ["ADMIN", "MANAGE_PROFILES"];
  const { id } = await elsewhere.request("POST", GROUPS, { name: "Staff", permissions, profileIds: [ada.id] });
  const page = await visit(t, `${server.url}/admin/settings`, "root");

  await page.getByLabel(/^Roster/).check();
  await elsewhere.request("PATCH", SETTINGS, { registration: "closed", methods: { pin: true } });
  await submit(page, {}, "Save");
  await sees(page, "Saved.");
  const { registration, methods } = await elsewhere.request("GET", SETTINGS);
  assert.deepEqual([registration, methods.pin, methods.roster], ["closed", true, true]);
  assert.equal(await page.getByLabel("Open sign-up").isChecked(), false);

  await link(page, "Permissions").click();
  await button(page, "Edit Staff").click();
  await dialog(page)
    .getByLabel(/^MANAGE_SERVERS/)
    .check();
  await dialog(page).getByRole("searchbox").fill("ben");
  await dialog(page).getByLabel("ben", { exact: true }).check();
  await elsewhere.request("PATCH", `${GROUPS}/${id}`, {
    name: "Help",
    permissions: ["MANAGE_PROFILES"],
    profileIds: [],
  });
  await saveDialog(page);
  assert.deepEqual(
    (await elsewhere.request("GET", GROUPS)).groups.find((group) => group.id === id),
    { id, name: "Help", permissions: ["MANAGE_PROFILES", "MANAGE_SERVERS"], profileIds: [ben.id] },
  );
});

browserTest("a server's forms send only what was changed", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada", "ben");
  const [elsewhere, benId] = [members[0].server(club.id), members[1].user.id];
  const moderator = await elsewhere.createRole({ name: "Moderator", permissions: ["banMembers"] });
  const coach = await elsewhere.createRole({ name: "Coach" });
  await elsewhere.setMemberRoles(benId, [moderator.id]);
  const page = await visit(t, `${server.url}/servers/${club.id}/settings/members`, "ada");

  await button(page, "Open ben").click();
  await button(dialog(page), "Roles").click();
  await dialog(page).getByLabel("Coach").check();
  await elsewhere.setMemberRoles(benId, []);
  await saveDialog(page);
  assert.deepEqual((await elsewhere.member(benId)).roleIds, [coach.id]);

  await link(page, "General").click();
  await button(page, "Password…").click();
  await sees(dialog(page), "This server has no password.");
  await elsewhere.update({ password: "knock knock" });
  await saveDialog(page);
  assert.equal((await elsewhere.get()).hasPassword, true);

  await link(page, "Channels").click();
  await button(page, "Rename general").click();
  const { channels } = await elsewhere.get();
  await elsewhere.update({ channels: channels.with(0, { ...channels[0], name: "lobby" }) });
  await saveDialog(page, {}, "Rename");
  assert.equal((await elsewhere.get()).channels[0].name, "lobby");
});
