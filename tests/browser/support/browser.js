import assert from "node:assert/strict";
import { after, test } from "node:test";
import { chromium } from "playwright-core";
import { writeSmallVideo } from "./camera.js";
import { atEnd, findProgram, skipWithout } from "./programs.js";
import { DEADLINE_MS } from "./wait.js";

const CHROMIUM = process.env.CHROMIUM || findProgram("chromium", "chromium-browser", "google-chrome");

/** Chromium without its own windows and menus. Tests run faster in it. */
const SHELL = !process.env.CHROMIUM && findProgram("chromium-headless-shell");

/** A name for 127.0.0.1 that, unlike localhost, is no secure context. */
export const PLAIN_HOST = "switchboard.test";

/** The one address that ICE may use. The tests with Firefox, which cannot use loopback, make a network of their own. */
export const ICE_ADDRESS = process.env.ICE_ADDRESS || "127.0.0.1";

const UNWANTED = [
  "WebRtcHideLocalIpsWithMdns",
  // This list replaces Playwright's, of which these matter here.
  "HttpsUpgrades",
  "MediaRouter",
  "PaintHolding",
  // Each of these costs a process for every window.
  "InitialWebUI",
  "PreloadTopChromeWebUI",
  "SpareRendererForSitePerProcess",
  "WebUIOmniboxAimPopup",
  "WebUIOmniboxPopup",
  "WebUIReloadButton",
];

const FLAGS = [
  "--allow-loopback-in-peer-connection",
  `--disable-features=${UNWANTED}`,
  "--disable-gpu",
  "--use-fake-device-for-media-stream=fps=10",
  "--use-fake-ui-for-media-stream",
  "--autoplay-policy=no-user-gesture-required",
  "--ignore-certificate-errors", // the tests' own certificates; Playwright's option does not cover turns:
  "--no-proxy-server",
  `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
];

const browsers = new Map();
let closesAtEnd = false;

function browserAt(executablePath) {
  if (!browsers.has(executablePath)) {
    const args = [...FLAGS, `--use-file-for-fake-video-capture=${writeSmallVideo()}`];
    browsers.set(executablePath, chromium.launch({ executablePath, args }));
  }
  return browsers.get(executablePath);
}

async function closeBrowsers() {
  for (const browser of browsers.values()) await (await browser).close();
}

/** A test that needs Chromium. The tests of one process share it. */
export function browserTest(name, run, { skip, timeout = 4 * DEADLINE_MS } = {}) {
  if (!closesAtEnd) after(closeBrowsers);
  closesAtEnd = true;
  test(name, { skip: skipWithout("Chromium", CHROMIUM) || skip, timeout }, run);
}

/**
 * A window with its own storage and cookies. The test fails if a page in it throws, breaks the
 * Content-Security-Policy or asks another host for anything.
 * A window with `permissions` is in the whole Chromium, since the shell has no notifications and no prompts.
 */
export async function openWindow(t, options) {
  const inShell = SHELL && !options?.permissions;
  const browser = await browserAt(inShell ? SHELL : CHROMIUM);
  const context = await browser.newContext({
    viewport: { width: 1200, height: 760 },
    locale: "en-GB",
    permissions: inShell ? ["camera", "microphone"] : undefined, // without them the shell hides loopback from ICE
    ...options,
  });
  context.setDefaultTimeout(DEADLINE_MS);
  const problems = [];
  context.on("weberror", (event) => problems.push(event.error().stack));
  context.on("console", (line) => /Content Security Policy|Trusted/.test(line.text()) && problems.push(line.text()));
  context.on("request", (request) => {
    if (!["127.0.0.1", "localhost", PLAIN_HOST].includes(new URL(request.url()).hostname)) problems.push(request.url());
  });
  await context.addInitScript(keepIceOnLoopback, ICE_ADDRESS);
  atEnd(t, async () => {
    await context.close();
    assert.deepEqual(problems, []);
  });
  return context.newPage();
}

/** Runs in the page. Hides other addresses from each connection, and lists the connections for the tests. */
export function keepIceOnLoopback(address) {
  const isForeign = (line) => /candidate:/.test(line) && line.split(" ")[4] !== address;
  window.connections = [];
  window.RTCPeerConnection = class extends RTCPeerConnection {
    constructor(configuration) {
      super(configuration);
      window.connections.push(this);
    }

    async addIceCandidate(candidate) {
      if (!isForeign(candidate.candidate)) await super.addIceCandidate(candidate);
    }

    setRemoteDescription({ type, sdp }) {
      const lines = sdp.split("\r\n").filter((line) => !isForeign(line));
      return super.setRemoteDescription({ type, sdp: lines.join("\r\n") });
    }
  };
}
