// How the app keeps up with the server: the socket says that something has changed, and the app reads it again.

import { SwitchboardError } from "switchboard-client";
import { client } from "../client.js";
import { warnOutOfDate } from "../ui/states.js";
import { Topic } from "../ui/topic.js";

/** The first `count` reads within `windowMs` start at once. Each further read waits `pauseMs` first. */
const PACE = { count: 10, windowMs: 10_000, pauseMs: 2_000 };
const RETRY_MS = 5_000;
/** In an outage many reads fail together, which is worth one warning. */
const WARN_EVERY_MS = 60_000;

/** Notified when changes may have gone unannounced: the socket has opened, or the server has skipped messages. */
export const reconnected = new Topic();

let warnedAt = Number.NEGATIVE_INFINITY;

/** Asks each new socket to announce changes to lists. Call it before connecting. */
export function followUpdates() {
  client.on("state", (state) => state === "open" && watchLists());
  client.on("messages_skipped", () => reconnected.notify());
}

async function watchLists() {
  try {
    await client.send({ type: "watch_lists" });
  } catch {
    // If the connection was lost, the next one asks again.
    setTimeout(() => client.state === "open" && watchLists(), RETRY_MS);
  }
  if (client.state === "open") reconnected.notify();
}

/**
 * Returns a function that has `read` called soon. Calls that come close together share one read, and a read that
 * fails because of an outage is repeated.
 * @param {() => Promise<unknown>} read
 * @param {AbortSignal} [signal]
 */
export function refresher(read, signal) {
  let isWanted = false;
  let isRunning = false;
  /** @type {number[]} When the recent reads began. */
  let recent = [];

  async function run() {
    isRunning = true;
    while (isWanted) {
      recent = recent.filter((time) => performance.now() - time < PACE.windowMs);
      await pause(recent.length < PACE.count ? 0 : PACE.pauseMs);
      if (signal?.aborted || !client.user) break;
      isWanted = false;
      recent.push(performance.now());
      await read().catch(recover);
    }
    isRunning = false;
  }

  /** @param {unknown} error */
  async function recover(error) {
    if (!(error instanceof SwitchboardError)) return reportError(error);
    // A refusal means that the user has lost access, which has an event of its own.
    if (error.status && error.status < 500 && error.status !== 429) return;
    warn(error);
    isWanted = true;
    await pause(RETRY_MS);
  }

  return () => {
    isWanted = true;
    if (!isRunning) run();
  };
}

/** @param {SwitchboardError} error */
function warn(error) {
  // Without a socket, a banner says so already.
  if (client.state !== "open" || performance.now() - warnedAt < WARN_EVERY_MS) return;
  warnedAt = performance.now();
  warnOutOfDate(error);
}

/** @param {number} delayMs Zero takes no timer, which a browser would slow down in a hidden tab. */
async function pause(delayMs) {
  if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
}
