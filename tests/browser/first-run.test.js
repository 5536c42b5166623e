import assert from "node:assert/strict";
import { assertAccessible, button, call, dialog, link, online, sees, signUp, submit } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { seeEachOther } from "./support/media.js";
import { PASSWORD, startServer } from "./support/server.js";

browserTest("a newcomer gets from the printed link to a video call between two windows", async (t) => {
  const server = await startServer(t);
  const ada = await openWindow(t);
  await ada.goto(await server.setupLink());
  await button(ada, "Create administrator").waitFor();
  await assertAccessible(ada);
  await submit(ada, { Username: "ada", Password: PASSWORD }, "Create administrator");
  await sees(ada, "No public servers yet");
  await link(ada, "Administration").waitFor();
  assert.equal(new URL(ada.url()).hash, "", "the setup code has left the address bar");

  await button(ada, "New server").click();
  await submit(dialog(ada), { Name: "Chess club" }, "Create");
  await button(ada, "Invite").click();
  const stranger = await server.signUp("stranger");
  assert.deepEqual((await stranger.servers.search()).servers, [], "a new server is not listed");
  await assert.rejects(stranger.server(new URL(ada.url()).pathname.split("/")[2]).join(), { code: "PRIVATE_SERVER" });
  const [ben] = await Promise.all([ada.context().waitForEvent("page"), link(ada, "Join as a second person").click()]);
  await button(ben, "Sign in or sign up to join").click();
  await signUp(ben, "ben");
  await button(ben, "Join as ben").click();
  await online(ben, "ada").waitFor();

  await call(ada, ben, "ben");
  await seeEachOther(ada, ben);

  // ada's notice may be gone again before ben's page has loaded.
  await Promise.all([sees(ada, "The call has ended."), ben.goto(await server.setupLink())]);
  await sees(ben, "Setup is already done");
});
