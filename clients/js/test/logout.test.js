// A session that the library stops using is logged out on the server, now or as soon as it can be.

import assert from "node:assert/strict";
import { test } from "node:test";
import { SignJWT } from "jose";
import { memoryTokenStore } from "switchboard-client";
import { PASSWORD, startServer } from "../../../tests/browser/support/server.js";
import { record, until } from "../../../tests/browser/support/wait.js";

const APP = {
  issuer: "https://app.example/",
  audience: "switchboard",
  secret: "thirty-two bytes or more, known to the app",
};
const HOUSEHOLD = { signIn: { pin: true, roster: true, trustedNetworks: ["127.0.0.0/8"] } };

/** A `fetch` that notes each request, and lets `answer` stand in for the server. */
function network() {
  const link = {
    requests: [],
    answer: undefined,
    async fetch(url, init) {
      link.requests.push({ path: new URL(url).pathname, text: JSON.stringify(init) });
      return link.answer?.() ?? fetch(url, init);
    },
  };
  return link;
}

/** An app's own store that saves a fixed set of fields, and so drops `kept`. */
function columnStore() {
  const rows = memoryTokenStore();
  return {
    get: (url) => rows.get(url),
    set: (url, { token, expiresAt, refreshToken, user }) => rows.set(url, { token, expiresAt, refreshToken, user }),
    delete: (url) => rows.delete(url),
  };
}

const offline = () => Promise.reject(new TypeError("no network"));
const login = (client, username) => client.auth.login({ username, password: PASSWORD });
const devicesOf = async (client) => (await client.push.devices()).map(({ token }) => token);
const sessionCount = async (client) => (await client.account.sessions()).length;

function appToken(sub) {
  return new SignJWT({ sub, jti: crypto.randomUUID() })
    .setProtectedHeader({ alg: "HS256" })
    .setIssuer(APP.issuer)
    .setAudience(APP.audience)
    .setIssuedAt()
    .setExpirationTime("1h")
    .sign(new TextEncoder().encode(APP.secret));
}

/** Returns a function with which an app's backend starts a session for a user. */
async function startBackend(server) {
  const backend = server.client();
  await backend.auth.useToken(await server.command("key", "create", "app", "--permissions", "ISSUE_SESSIONS"));
  return (userId, more) => backend.request("POST", "/api/backend/sessions", { userId, ...more });
}

for (const tokenFormat of ["opaque", "jwt"]) {
  test(`a logout with no network is finished after a restart, and its token does nothing else (${tokenFormat})`, async (t) => {
    const server = await startServer(t);
    const laptop = await server.signUp("ada");
    const [tokenStore, before, after] = [memoryTokenStore(), network(), network()];
    const phone = server.client({ tokenStore, tokenFormat, fetch: before.fetch });
    await login(phone, "ada");
    await phone.push.register("android", "phone");
    const { token } = tokenStore.get(server.url);

    before.answer = offline;
    await assert.rejects(phone.auth.logout(), { code: "NETWORK_ERROR" });
    assert.equal(phone.user, null);

    const restarted = server.client({ tokenStore, fetch: after.fetch });
    assert.equal(await restarted.auth.restore(), null);
    await assert.rejects(restarted.account.sessions(), { status: 401 });
    await until("the token is forgotten", () => tokenStore.size === 0);
    assert.deepEqual([await sessionCount(laptop), await devicesOf(laptop)], [1, []]);
    const uses = after.requests.filter(({ text }) => text.includes(token)).map(({ path }) => path);
    assert.deepEqual(uses, ["/api/users/logout"]);
  });
}

test("a logout is tried again until the server itself has answered, even if the store keeps nothing", async (t) => {
  const server = await startServer(t);
  const laptop = await server.signUp("ada");
  const link = network();
  const phone = server.client({ fetch: link.fetch, tokenStore: { get() {}, set() {}, delete() {} } });
  await login(phone, "ada");
  const failures = [
    new Response("<h1>Hotel Wi-Fi</h1>"),
    new Response("<h1>Proxy password</h1>", { status: 401 }),
    Response.json({ errorCode: "TIMEOUT", error: "the body took too long to arrive" }, { status: 408 }),
  ];
  link.answer = () => failures.shift();
  await assert.rejects(phone.auth.logout(), { code: "BAD_RESPONSE" });
  await until("the session has ended", async () => (await sessionCount(laptop)) === 1);
});

test("a logout is stored before it is sent, in case the app is closed meanwhile", async (t) => {
  const server = await startServer(t);
  const laptop = await server.signUp("ada");
  const [tokenStore, link] = [memoryTokenStore(), network()];
  const phone = server.client({ tokenStore, fetch: link.fetch });
  await login(phone, "ada");
  let storeAtClose;
  link.answer = () => {
    storeAtClose ??= structuredClone(tokenStore);
    return offline();
  };
  await assert.rejects(phone.auth.logout());
  assert.equal(await server.client({ tokenStore: storeAtClose }).auth.restore(), null);
  await until("the session has ended", async () => (await sessionCount(laptop)) === 1);
});

test("a tab that was still starting does not bring back a session that another tab has signed out of", async (t) => {
  const server = await startServer(t);
  const [tokenStore, link, slowLink] = [memoryTokenStore(), network(), network()];
  const tab = await server.signUp("ada", { tokenStore, fetch: link.fetch });
  link.answer = offline;
  slowLink.answer = () => {
    slowLink.answer = offline;
    return tab.auth.logout(); // the logout rejects, which fails this request too
  };
  await server.client({ tokenStore, fetch: slowLink.fetch }).auth.restore();
  assert.equal(await server.client({ tokenStore, fetch: offline }).auth.restore(), null);
});

test("an expired session keeps its devices until its user signs out or another signs in", async (t) => {
  const server = await startServer(t, { registration: "open" });
  const issue = await startBackend(server);
  const endings = {
    "a logout before the expiry is noticed": ({ phone }) => phone.auth.logout(),
    async "a logout after SESSION_EXPIRED"({ phone, laptop }) {
      await assert.rejects(phone.account.sessions(), { status: 401 });
      assert.equal((await devicesOf(laptop)).length, 1);
      await phone.auth.logout();
    },
    async "a logout after two restarts"({ tokenStore }) {
      assert.equal(await server.client({ tokenStore }).auth.restore(), null);
      await server.client({ tokenStore }).auth.logout();
    },
    async "another user's sign-in"({ phone }) {
      assert.equal(await phone.auth.restore(), null);
      await phone.auth.guest();
    },
    async "a new session, and then a logout"({ phone, laptop, userId }) {
      assert.equal(await phone.auth.restore(), null);
      await phone.auth.useToken(await issue(userId));
      assert.equal((await devicesOf(laptop)).length, 1);
      await phone.auth.logout();
    },
  };
  const cases = Object.entries(endings).flatMap(([name, end]) => {
    if (name.includes("restarts")) return [{ name, end }];
    return [
      { name, end },
      { name: `${name}, on a device that expects the expiry an hour later`, end, lagMs: 3_600_000 },
      { name: `${name}, with a store that drops unknown fields`, end, tokenStore: columnStore() },
    ];
  });
  const run = async ({ name, end, lagMs = 0, tokenStore = memoryTokenStore() }, index) => {
    const userId = `user${index}`;
    const laptop = server.client();
    const phone = server.client({ tokenStore });
    await laptop.auth.useToken(await issue(userId));
    // On a busy machine a short session may expire before its device is registered. Then try one twice as long.
    for (let ttlMs = 500; (await devicesOf(laptop)).length === 0; ttlMs *= 2) {
      const { token, expiresAt } = await issue(userId, { ttlMs });
      await phone.auth
        .useToken({ token, expiresAt: expiresAt + lagMs })
        .then(() => phone.push.register("android", userId))
        .catch((error) => assert.equal(error.status, 401));
    }
    await until("the session has expired", async () => (await sessionCount(laptop)) === 1);
    await end({ phone, laptop, tokenStore, userId });
    assert.deepEqual(await devicesOf(laptop), [], name);
  };
  await Promise.all(cases.map(run));
});

test("every way to sign in as someone else logs the first user out, also after a restart", async (t) => {
  const server = await startServer(t, { ...HOUSEHOLD, appTokens: APP, registration: "open" });
  const profile = { name: "ben", password: PASSWORD, pin: "1234", roster: true };
  await (await server.setUp()).request("POST", "/api/profiles", profile);
  const laptop = await server.signUp("ada");
  const issue = await startBackend(server);
  const ways = {
    login: (client) => login(client, "ben"),
    register: ({ auth }) => auth.register({ username: crypto.randomUUID().slice(0, 8), password: PASSWORD }),
    guest: ({ auth }) => auth.guest(),
    pin: ({ auth }) => auth.loginWithPin({ profileName: "ben", pin: "1234" }),
    roster: ({ auth }) => auth.loginFromRoster("ben"),
    useToken: async ({ auth }) => auth.useToken(await issue("42")),
    useAppToken: ({ auth }) => auth.useAppToken(() => appToken("42")),
  };
  for (const [name, signIn] of Object.entries(ways)) {
    for (const restarts of [false, true]) {
      const tokenStore = memoryTokenStore();
      const phone = server.client({ tokenStore });
      await login(phone, "ada");
      await phone.push.register("android", "phone");
      const client = restarts ? server.client({ tokenStore }) : phone;
      const user = await signIn(client);
      assert.deepEqual([await sessionCount(laptop), await devicesOf(laptop)], [1, []], name);
      assert.equal((await client.request("GET", "/api/users/me")).id, user.id, name);
    }
  }
});

test("a sign-in after a restart logs the stored user out, even if the store drops unknown fields", async (t) => {
  const server = await startServer(t);
  const [laptop, tokenStore] = [await server.signUp("ada"), columnStore()];
  await login(server.client({ tokenStore }), "ada");
  await server.signUp("ben", { tokenStore });
  assert.equal(await sessionCount(laptop), 1);
});

test("a sign-in that fails logs nobody out, and leaves no session behind", async (t) => {
  const server = await startServer(t);
  const link = network();
  const [phone, ben] = [await server.signUp("ada", { fetch: link.fetch }), await server.signUp("ben")];
  await assert.rejects(phone.auth.login({ username: "ben", password: "wrong password" }), { status: 401 });
  link.answer = () => (link.requests.at(-1).path === "/api/users/me" ? offline() : undefined);
  await assert.rejects(login(phone, "ben"), { code: "NETWORK_ERROR" });
  await until("ben's new session has ended", async () => (await sessionCount(ben)) === 1);
  assert.deepEqual([phone.user.username, await sessionCount(phone)], ["ada", 1]);
});

test("new sessions of the same user keep the socket and the devices, and one logout ends them", async (t) => {
  const server = await startServer(t);
  const issue = await startBackend(server);
  const [laptop, tokenStore] = [server.client(), memoryTokenStore()];
  await laptop.auth.useToken(await issue("42"));
  const phone = server.client({ tokenStore });
  const renew = async (times) => {
    for (let i = 0; i < times; i++) await phone.auth.useToken(await issue("42"));
  };
  await renew(1);
  await phone.push.register("android", "phone");
  const room = await phone.joinRoom("standup");
  const states = record(phone, "state");

  await renew(2);
  await phone.send({ type: "room_message", room: "standup" });
  assert.deepEqual([states, room.ended, await devicesOf(laptop)], [[], false, ["phone"]]);
  await phone.auth.logout();
  assert.deepEqual([await sessionCount(laptop), await devicesOf(laptop), tokenStore.size], [1, [], 0]);

  // The session that registered the device has left the bounded list by the time of the logout.
  await renew(1);
  await phone.push.register("android", "phone");
  await renew(12);
  assert.equal(tokenStore.get(server.url).kept.length, 10);
  await phone.auth.logout();
  assert.deepEqual(await devicesOf(laptop), []);
});

test("a logout everywhere that fails says so, and later ends only this device's session", async (t) => {
  const server = await startServer(t);
  const laptop = await server.signUp("ada");
  const link = network();
  const phone = server.client({ fetch: link.fetch });
  await login(phone, "ada");
  link.answer = offline;
  await assert.rejects(phone.auth.logout({ all: true }), { code: "NETWORK_ERROR" });
  assert.equal(phone.user, null);
  link.answer = undefined;
  await until("the phone's session has ended", async () => (await sessionCount(laptop)) === 1);
});
