import * as werift from "werift";
import { freePort } from "./programs.js";
import { startServer } from "./server.js";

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
