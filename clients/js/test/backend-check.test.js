// The check of a caller's JWT that docs/sign-in.md gives to backends, as it is printed.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { ROOT } from "../../../tests/browser/support/loopback.js";
import { PASSWORD, startServer } from "../../../tests/browser/support/server.js";

const AsyncFunction = (async () => {}).constructor;

/** Returns the manual's example as a function from a token to the caller's claims. */
function manualsCheck(server) {
  const manual = readFileSync(join(ROOT, "docs/sign-in.md"), "utf8");
  const example = /^import \{ createRemoteJWKSet, jwtVerify \} from "jose";$(.*?)^```/ms.exec(manual)[1];
  const body = `${example.replaceAll("https://chat.example.com", server.url)}; return payload;`;
  const check = new AsyncFunction("createRemoteJWKSet", "jwtVerify", "token", body);
  return (token) => check(createRemoteJWKSet, jwtVerify, token);
}

test("the manual's check of a JWT accepts a password's token, and refuses a roster's", async (t) => {
  const server = await startServer(t, (publicUrl) => ({
    publicUrl,
    signIn: { roster: true, trustedNetworks: ["127.0.0.0/8"] },
  }));
  await server.setUp();
  const post = async (path, body, headers) => {
    const response = await fetch(server.url + path, { method: "POST", headers, body: JSON.stringify(body) });
    assert.ok(response.ok, await response.clone().text());
    return response.json();
  };
  const root = await post("/api/users/login", { username: "root", password: PASSWORD, tokenFormat: "jwt" });
  await post("/api/profiles", { name: "ada", roster: true }, { Authorization: `Bearer ${root.token}` });
  const roster = await post("/api/auth/user/login", { displayName: "ada" });

  const check = manualsCheck(server);
  assert.equal((await check(root.token)).username, "root");
  await assert.rejects(check(roster.token), /roster/);
});
