// Firefox gathers no candidates on loopback. So the tests in firefox/ run in a network namespace of their own, which
// has one more address and a default route, both leading nowhere.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { ROOT } from "./support/loopback.js";
import { findProgram, skipUnless, skipWithout } from "./support/programs.js";

const ICE_ADDRESS = "192.0.2.1";
const NETWORK = `
  ip link set lo up
  ip link add near type veth peer name far
  for end in near far; do ip link set $end addrgenmode none && ip link set $end up; done
  ip address add ${ICE_ADDRESS}/24 dev near
  ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev near
  ip route add default via 192.0.2.2
  exec "$@"`;
const NAMESPACE = ["--map-root-user", "--net", "sh", "-ec", NETWORK, "sh"];

const FIREFOX = process.env.FIREFOX || findProgram("firefox-esr", "firefox");
const skip =
  skipWithout("Firefox", FIREFOX) ||
  skipUnless(
    spawnSync("unshare", [...NAMESPACE, "true"]).status === 0,
    "this system allows no network namespace with a veth pair",
  );

test("Firefox talks with Chromium in a call, a room and a voice channel", { skip }, (t) => {
  const { NODE_TEST_CONTEXT: _, ...env } = { ...process.env, FIREFOX, ICE_ADDRESS };
  const node = [process.execPath, "--test-reporter=spec", "tests/browser/firefox/with-chromium.js"];
  const { status, stdout, stderr } = spawnSync("unshare", [...NAMESPACE, ...node], {
    cwd: ROOT,
    env,
    encoding: "utf8",
  });
  assert.equal(status, 0, stdout + stderr);
  for (const line of stdout.match(/^✔.*/gm)) t.diagnostic(line);
});
