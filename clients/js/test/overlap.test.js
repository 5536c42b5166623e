// Calls that overlap, as when React's StrictMode runs an effect twice.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { memoryTokenStore } from "switchboard-client";
import { PASSWORD, startServer } from "../../../tests/browser/support/server.js";
import { record, until } from "../../../tests/browser/support/wait.js";
import { RTCPeerConnection, startServerWithTurn } from "../../../tests/browser/support/werift.js";

// werift leaves the timer that renews a TURN allocation running for minutes after its connection has closed.
after(() => void setTimeout(() => process.exit(), 500).unref());

/** A `fetch` that notes each path, and can keep back the server's next answer for one. */
function slowNetwork() {
  const holds = new Map();
  const paths = [];
  return {
    count: (path) => paths.filter((each) => each === path).length,
    /** Resolves once the server has answered, to that answer and a function that lets it through. */
    hold: (path) => new Promise((resolve) => holds.set(path, resolve)),
    async fetch(url, init) {
      const { pathname } = new URL(url);
      const held = holds.get(pathname);
      holds.delete(pathname);
      paths.push(pathname);
      const response = await fetch(url, init);
      const answer = await response.clone().json();
      if (held) await new Promise((release) => held({ answer, release }));
      return response;
    },
  };
}

/** Waits until the server refuses a session's token. */
function sessionEnds(server, token) {
  const headers = { Authorization: `Bearer ${token}` };
  return until("the session is over", async () => !(await fetch(`${server.url}/api/users/me`, { headers })).ok);
}

test("an effect that signs in and joins a room can run twice at once", async (t) => {
  const server = await startServer(t);
  const signIns = {
    guest: ({ auth }) => auth.guest({ displayName: "Gus" }),
    "restore, or else guest": async ({ auth }) => (await auth.restore()) ?? auth.guest(),
    register: ({ auth }) => auth.register({ username: "ada", password: PASSWORD }),
    login: ({ auth }) => auth.login({ username: "ada", password: PASSWORD }),
  };
  for (const [name, signIn] of Object.entries(signIns)) {
    const client = server.client({ tokenFormat: "jwt" });
    const states = record(client, "state");
    const effect = async () => ({ user: await signIn(client), room: await client.joinRoom(name) });

    const runs = [effect(), effect()];
    await Promise.allSettled(runs);
    const [first, second] = await Promise.all(runs);
    first.room.leave(); // the first run's cleanup
    assert.equal(first.user.id, second.user.id, name);
    assert.deepEqual(states, ["connecting", "open"], name);
    assert.deepEqual(client.rooms, [second.room], name);
    second.room.leave();
  }
});

test("after join, leave and join of one room, the others are connected to one peer", async (t) => {
  const server = await startServerWithTurn(t);
  const [host, visitor] = [server.client({ RTCPeerConnection }), server.client({ RTCPeerConnection })];
  await Promise.all([host.auth.guest(), visitor.auth.guest()]);
  const hostRoom = await host.joinRoom("standup");
  const heard = record(hostRoom, "data");

  const abandoned = visitor.joinRoom("standup").then((room) => room.leave());
  (await visitor.joinRoom("standup")).leave();
  const room = await visitor.joinRoom("standup");
  await abandoned;
  await until("they are connected", () => room.peers[0]?.state === "connected");
  room.broadcast("Hello");
  await until("the host has the message", () => heard.length);
  assert.deepEqual(hostRoom.peers, [heard[0].peer]);
  assert.deepEqual(visitor.rooms, [room]);
});

test("a guest() that overlaps no other makes a new guest", async (t) => {
  const { auth } = (await startServer(t)).client();
  assert.notEqual((await auth.guest()).id, (await auth.guest()).id);
});

test("of overlapping calls the last one decides who is signed in, however slow the first is", async (t) => {
  const server = await startServer(t);
  const tokenStore = memoryTokenStore();
  await server.signUp("ben");
  const slowCalls = [
    ["/api/auth/guest", ({ auth }) => auth.guest()],
    ["/api/users/me", ({ auth }) => auth.restore()],
  ];
  for (const [index, [path, slowCall]] of slowCalls.entries()) {
    await server.signUp(`ada${index}`, { tokenStore });
    const network = slowNetwork();
    const client = server.client({ tokenStore, fetch: network.fetch });
    const held = network.hold(path);
    const first = slowCall(client);
    const { release } = await held;
    const last = client.auth.login({ username: "ben", password: PASSWORD });
    // Gives that sign-in the time to overtake the first call.
    await server.signUp(`cy${index}`);
    await server.signUp(`di${index}`);
    release();
    await Promise.all([first, last]);
    assert.equal(client.user.username, "ben", path);
    assert.equal(tokenStore.get(server.url).user.username, "ben", path);
  }
});

test("a failed sign-in does not hold up the next, and a late answer about the last user is ignored", async (t) => {
  const server = await startServer(t);
  const network = slowNetwork();
  const client = await server.signUp("ada", { fetch: network.fetch });
  const held = network.hold("/api/users/me");
  const renamed = client.account.update({ displayName: "Countess" });
  const { release } = await held;

  const wrong = client.auth.login({ username: "ada", password: "wrong password" });
  const guest = client.auth.guest({ displayName: "Gus" });
  await assert.rejects(wrong, { code: "INVALID_CREDENTIALS" });
  await guest;
  release();
  await renamed;
  assert.equal(client.user.displayName, "Gus");
});

test("a logout cancels the sign-ins that began before it", async (t) => {
  const server = await startServer(t);
  const network = slowNetwork();
  const tokenStore = memoryTokenStore();
  const client = server.client({ tokenStore, fetch: network.fetch });

  const held = network.hold("/api/auth/guest");
  const signIn = client.auth.guest();
  const { answer, release } = await held;
  await client.auth.logout();
  release();
  await assert.rejects(signIn, { code: "CANCELLED" });
  assert.equal(client.user, null);
  await sessionEnds(server, answer.token);

  // An effect whose cleanup logs out.
  const [first, , second] = await Promise.allSettled([client.auth.guest(), client.auth.logout(), client.auth.guest()]);
  assert.equal(first.reason.code, "CANCELLED");
  assert.equal(client.user.id, second.value.id);
  assert.equal(network.count("/api/auth/guest"), 2);

  const heldUser = network.hold("/api/users/me");
  const restored = client.auth.restore();
  const user = await heldUser;
  await client.auth.logout();
  user.release();
  assert.equal(await restored, null);
});

test("a logout ends the session of a cancelled useToken, unless a later call adopts it", async (t) => {
  const server = await startServer(t);
  const { auth } = server.client();
  const newSession = () => server.client().request("POST", "/api/auth/guest", {});

  const abandoned = await newSession();
  await Promise.all([assert.rejects(auth.useToken(abandoned), { code: "CANCELLED" }), auth.logout()]);
  await sessionEnds(server, abandoned.token);

  // An effect whose cleanup logs out.
  const session = await newSession();
  const [first, , second] = await Promise.allSettled([auth.useToken(session), auth.logout(), auth.useToken(session)]);
  assert.equal(first.reason.code, "CANCELLED");
  assert.equal((await auth.restore()).id, second.value.id);
});

test("a sign-in sends its arguments as they were at the call", async (t) => {
  const { auth } = (await startServer(t)).client();
  const form = { username: "ada", password: PASSWORD };
  const registered = auth.register(form);
  form.password = "";
  assert.equal((await registered).username, "ada");
});
