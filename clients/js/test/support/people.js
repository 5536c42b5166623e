// Clients with werift connections, whose sockets a test can cut and tap.

import { WebSocket } from "ws";
import { startRelay } from "../../../../tests/browser/support/relay.js";
import { PASSWORD } from "../../../../tests/browser/support/server.js";
import { record, until } from "../../../../tests/browser/support/wait.js";
import { RTCPeerConnection, startServerWithTurn } from "../../../../tests/browser/support/werift.js";

/** A connection that uses no TURN. werift may prefer the server's relay, which a test's restart of the server would cut. */
export class DirectConnection extends RTCPeerConnection {
  setConfiguration({ iceServers = [], ...configuration }) {
    const stun = iceServers.flatMap(({ urls }) => urls).filter((url) => url.startsWith("stun:"));
    super.setConfiguration({ ...configuration, iceServers: stun.map((urls) => ({ urls })) });
  }
}

/**
 * A signed-in client with a network of its own, and a `wire` on which a test can change, drop and add messages.
 * Resuming is off, so each reconnect gives a new socket, and added messages upset no count.
 */
export async function person(t, server, username, { signUp = true, fetch } = {}) {
  const wire = { incoming: (message) => [message], outgoing: (message) => [message], sent: [] };
  class TappedSocket extends WebSocket {
    constructor(url) {
      super(url);
      wire.inject = (message) => super.emit("message", Buffer.from(JSON.stringify(message)), false);
    }

    emit(name, ...values) {
      if (name !== "message") return super.emit(name, ...values);
      for (const message of wire.incoming(JSON.parse(values[0]))) wire.inject(message);
    }

    send(text) {
      wire.sent.push(JSON.parse(text));
      for (const message of wire.outgoing(JSON.parse(text))) super.send(JSON.stringify(message));
    }
  }
  const relay = await startRelay(t, server);
  const client = server.client(
    { WebSocket: TappedSocket, RTCPeerConnection: DirectConnection, resume: false, fetch },
    relay.url,
  );
  await client.auth[signUp ? "register" : "login"]({ username, password: PASSWORD });
  const self = { client, relay, wire, username };
  client.on("identified", ({ connectionId }) => Object.assign(self, { connectionId }));
  await client.connect();
  return self;
}

export const isConnected = ({ state }) => state === "connected";

export async function meet(...people) {
  for (const each of people) {
    each.room = await each.client.joinRoom("friday", { data: { name: each.username } });
    each.announced = record(each.room, "peer");
  }
  await allConnected(...people);
}

export function allConnected(...people) {
  const others = (self) => people.filter((each) => each !== self).map(({ connectionId }) => connectionId);
  const reached = ({ room }) => room.peers.map((peer) => isConnected(peer) && peer.connectionId);
  return until("everyone has one connection to each other socket", () =>
    people.every((each) => `${reached(each).sort()}` === `${others(each).sort()}`),
  );
}

export async function pair(t) {
  const server = await startServerWithTurn(t);
  return { server, ada: await person(t, server, "ada"), ben: await person(t, server, "ben") };
}

export async function reconnect({ client, relay }) {
  const gap = client.once("gap");
  relay.reset();
  relay.mend();
  await gap;
}

/** Resolves once all that the client has sent so far is carried out, and all that was sent to it has arrived. */
export const flush = ({ client }) => client.send({ type: "keepalive" });

/** Returns a function that makes the running timers of this length expire now: all of them, or only the earliest. */
export function captureTimers(t, ms) {
  const started = t.mock.method(globalThis, "setTimeout");
  const cleared = t.mock.method(globalThis, "clearTimeout");
  return ({ onlyFirst = false } = {}) => {
    for (const call of started.mock.calls.filter((call) => call.arguments[1] === ms)) {
      if (cleared.mock.calls.some((clear) => clear.arguments[0] === call.result)) continue;
      clearTimeout(call.result);
      call.arguments[0]();
      if (onlyFirst) return;
    }
  };
}
