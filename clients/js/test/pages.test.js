import assert from "node:assert/strict";
import { test } from "node:test";
import { startServer } from "../../../tests/browser/support/server.js";
import { allPages } from "../src/switchboard.js";

test("a page that the server cuts short is read to its end", async (t) => {
  const server = await startServer(t);
  const { club, members } = await server.club("ada");
  const { servers } = members[0];
  const channels = Array.from({ length: 200 }, (_, i) => ({ id: String(i).padStart(128, "0"), name: "𝄞".repeat(100) }));
  const made = [club.id];
  for (let i = 0; i < 22; i++) made.push((await servers.create({ name: "Large", isPrivate: false, channels })).id);
  const ids = (list) => list.map(({ id }) => id);

  assert.ok((await members[0].request("GET", "/api/users/me/servers")).nextOffset);
  assert.deepEqual(ids(await servers.mine()), made);
  assert.deepEqual(ids(await servers.mine({ offset: 1, limit: 20 })), made.slice(1, 21));
  assert.deepEqual(ids(await allPages((page) => servers.mine(page))), made);
  assert.equal((await servers.search({ q: "large" })).servers.length, 22);
});
