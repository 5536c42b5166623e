import dgram from "node:dgram";
import dns from "node:dns";
import * as werift from "werift";
import { freePort } from "./programs.js";
import { startServer } from "./server.js";

/** The hosts, other than loopback, that this process has tried to look up or send a datagram to. */
export const blockedHosts = new Set();

// werift turns to a public STUN server unless the library prevents it, and not every system can give the tests a
// network of their own. The block is never lifted, since werift's timers outlast a test.
blockOtherHosts();

function blockOtherHosts() {
  const block = (host) => {
    blockedHosts.add(host);
    return new Error(`${host} is blocked`);
  };
  dns.promises.lookup = async (host) => {
    if (host !== "127.0.0.1") throw block(host);
    return { address: host, family: 4 };
  };
  const { send } = dgram.Socket.prototype;
  dgram.Socket.prototype.send = function (bytes, ...rest) {
    const host = rest.find((argument) => typeof argument === "string");
    if (host === "127.0.0.1") return send.call(this, bytes, ...rest);
    const error = block(host);
    const callback = rest.find((argument) => typeof argument === "function");
    callback?.(error);
  };
}

/** A server that offers its own STUN and TURN, on loopback. */
export async function startServerWithTurn(t) {
  return startServer(t, { turn: { publicIp: "127.0.0.1", port: await freePort(), allowedPeers: ["127.0.0.1/32"] } });
}

/** werift's connection, kept to loopback. */
export class RTCPeerConnection extends werift.RTCPeerConnection {
  constructor(configuration) {
    const loopback = { iceUseIpv4: false, iceUseIpv6: false, iceAdditionalHostAddresses: ["127.0.0.1"] };
    super({ ...configuration, ...loopback });
  }
}
