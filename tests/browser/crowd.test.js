import assert from "node:assert/strict";
import { button, dialog, link, online, sees, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { assertUsable, pressByKeyboard } from "./support/screens.js";
import { startServer } from "./support/server.js";
import { until } from "./support/wait.js";

/** The app treats every server of over 100 alike. */
const CROWD = 120;
const ARRIVALS = 40;

browserTest("a large server opens with as few requests as a small one, and arrivals cause none", async (t) => {
  const server = await startServer(t, { rateLimitScale: 1_000 });
  const owner = await server.signUp("ada");
  const [small, large] = [await owner.servers.create({ name: "Small" }), await owner.servers.create({ name: "Large" })];
  const crowd = [];
  for (let n = 0; n < CROWD; n += 20) {
    const names = Array.from({ length: 20 }, (_, i) => `member${String(n + i).padStart(4, "0")}`);
    const clients = await Promise.all(names.map((name) => server.signUp(name)));
    await Promise.all(clients.map((client) => client.server(large.id).join()));
    crowd.push(...clients);
  }
  const ada = await visit(t, server.url, "ada");
  await button(ada, "New server").waitFor();
  await link(ada, "Open Large").waitFor();
  let requests = [];
  ada.on("request", (request) => request.url().includes("/api/servers/") && requests.push(request.url()));
  const open = async (name) => {
    requests = [];
    const start = Date.now();
    await link(ada, name).click();
    await ada.locator(".subtitle", { hasText: name }).waitFor();
    await online(ada, "ada").waitFor();
    t.diagnostic(`${name}: ${requests.length} requests, ${Date.now() - start} ms`);
    return requests.splice(0).length;
  };

  const forSmall = await open("Small");
  const arrivals = crowd.slice(-ARRIVALS);
  for (const client of arrivals) await client.connect();
  await Promise.all(arrivals.slice(0, 10).map((client) => client.presence.subscribe(small.id)));
  await sees(ada, "Online · 11");
  assert.deepEqual(requests, []);

  assert.ok((await open("Large")) <= forSmall + 1);
  const start = Date.now();
  await Promise.all(arrivals.map((client) => client.presence.subscribe(large.id, { presence: "summary" })));
  await sees(ada, `Online · ${ARRIVALS + 1}`);
  const readsOfOnline = requests.filter((url) => url.includes("online=true")).length;
  assert.equal(requests.length, readsOfOnline);
  assert.ok(readsOfOnline <= 1 + (Date.now() - start) / 5_000, "the list of who is online is read at its own pace");

  const everyone = ada.getByRole("list", { name: "All members" }).getByRole("listitem");
  assert.equal(await everyone.count(), 30);
  await button(ada, "Show more: All members").click();
  await until("a second page is shown", async () => (await everyone.count()) === 60);
  const last = crowd.at(-1);
  await last.send({ type: "chat_message", serverId: large.id, text: "Hello from the back" });
  await button(ada.getByRole("log"), last.user.username).waitFor();
  await assertUsable(ada, "large");

  const search = ada.getByRole("searchbox", { name: "Search members" });
  last.presence.setStatus("offline");
  await last.send({ type: "keepalive" });
  await search.fill(last.user.username);
  await ada.getByRole("list", { name: "Found" }).locator('[data-status="offline"]').waitFor();
  const found = ada.getByRole("list", { name: "Found" }).getByRole("listitem");
  // Both searches find the same members, so the list looks the same after the second.
  for (const words of ["member0", "member"]) {
    const answered = ada.waitForResponse((response) => response.url().includes(`q=${words}&`));
    await search.fill(words);
    await answered;
  }
  await sees(ada, `Found · ${CROWD}`);
  await button(ada, "Show more: Found").click();
  await until("the latest search shows a second page", async () => (await found.count()) === 60);
  await search.fill("member0077");
  await pressByKeyboard(ada.getByRole("list", { name: "Found" }).getByRole("button", { name: /^member0077/ }));
  await sees(dialog(ada), "@member0077");

  // Everyone who views a private channel hears of a mute, and a crowd must not answer it with a request each.
  const api = owner.server(large.id);
  const role = await api.createRole({ name: "Verified" });
  await Promise.all(crowd.map(({ user }) => api.setMemberRoles(user.id, [role.id])));
  await api.update({ channels: [{ name: "verified", visibleTo: [role.id] }] });
  await sees(ada, "Welcome to #verified");
  await sees(ada, `All members · ${CROWD + 1}`);
  requests = [];
  await api.mute(last.user.id);
  await arrivals[0].send({ type: "chat_message", serverId: large.id, text: "After the mute" });
  await sees(ada, "After the mute");
  assert.deepEqual(
    requests.filter((url) => url.includes("/members?") && !url.includes("online=true")),
    [],
  );
});
