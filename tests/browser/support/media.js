// What really passes over a page's peer connections, by the browser's own statistics.

import { until } from "./wait.js";

/** Far less energy than one beep of Chromium's fake microphone has, and more than encoded silence. */
const AUDIBLE = 1e-5;

/** One entry for each connection that is not closed. `frames` and `sound` include those of a shared screen. */
export function connections(page) {
  return page.evaluate(() =>
    Promise.all(
      window.connections
        .filter(({ connectionState }) => connectionState !== "closed")
        .map(async (connection) => {
          const stats = await connection.getStats();
          const ofType = (wanted) => [...stats.values()].filter(({ type }) => type === wanted);
          const incoming = (measure) => ofType("inbound-rtp").map((stream) => stream[measure] ?? 0);
          const total = (measure) => incoming(measure).reduce((sum, value) => sum + value, 0);
          const [transport] = ofType("transport");
          const pair = stats.get(transport?.selectedCandidatePairId);
          return {
            frames: total("framesDecoded"),
            sound: total("totalAudioEnergy"),
            secondsPlayed: Math.max(0, ...incoming("totalSamplesDuration")),
            path: [pair?.localCandidateId, pair?.remoteCandidateId].map((id) => stats.get(id)?.candidateType),
            iceUsername: transport?.iceLocalUsernameFragment,
            signalingState: connection.signalingState,
          };
        }),
    ),
  );
}

/** Waits until the page has `peers` connections, and `measure` has grown on each from now on. */
async function grows(page, measure, by, peers) {
  let before = [];
  await until(`${measure} from ${peers} peers arrive`, async () => {
    const now = (await connections(page)).map((connection) => connection[measure]);
    if (now.length !== before.length) before = now;
    return now.length === peers && now.every((value, index) => value > before[index] + by);
  });
}

/** New video frames are decoded on every page. */
export function seeEachOther(...pages) {
  return Promise.all(pages.map((page) => grows(page, "frames", 3, 1)));
}

/** Every page plays new sound from each of the others, and has no connection besides. */
export function hearEachOther(...pages) {
  return Promise.all(pages.map((page) => grows(page, "sound", 0, pages.length - 1)));
}

/** The page plays new sound from its one peer. */
export function hearsSound(page) {
  return grows(page, "sound", AUDIBLE, 1);
}

/** The page plays its one peer's microphone for longer than the fake one pauses between beeps, and no sound comes. */
export async function hearsSilence(page) {
  let start;
  await until("the peer is silent", async () => {
    const [now] = await connections(page);
    if (!now || !start || Math.abs(now.sound - start.sound) > AUDIBLE) start = now;
    return now && now.secondsPlayed > start.secondsPlayed + 1.2;
  });
}

/** Makes a window's pages list every track that they open, from their next load on. */
export function recordDevices(page) {
  return page.context().addInitScript(() => {
    if (!window.MediaDevices) return; // a new tab is blank at first, and has none
    window.opened = [];
    const { getUserMedia } = MediaDevices.prototype;
    MediaDevices.prototype.getUserMedia = async function (constraints) {
      const stream = await getUserMedia.call(this, constraints);
      window.opened.push(...stream.getTracks());
      return stream;
    };
  });
}

/** The devices that a page has open, like `["audio muted", "video"]`. It needs `recordDevices`. */
export function openDevices(page) {
  return page.evaluate(() =>
    window.opened
      .filter(({ readyState }) => readyState === "live")
      .map(({ kind, enabled }) => (enabled ? kind : `${kind} muted`))
      .sort(),
  );
}

export function hasNoConnection(page) {
  return until("every connection is closed", async () => (await connections(page)).length === 0);
}

/** Every page decodes new video frames from each of the others. */
export function seeEveryone(...pages) {
  return Promise.all(pages.map((page) => grows(page, "frames", 3, pages.length - 1)));
}
