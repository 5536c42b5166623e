const LONGEST_MS = 30_000;

/** The first wait after each close code. Any other code, a lost network among them, waits half a second. */
const FIRST_WAIT_MS = new Map([
  [1012, 2_000], // the server is restarting, and every client got this at the same moment
  [1013, 5_000], // the server is overloaded
  [4429, LONGEST_MS], // too many sockets: nothing changes until another one closes
]);

/**
 * How long to wait before reconnecting: doubled for each failure in a row, then cut by up to half at random.
 * @param {number} closeCode
 * @param {number} failures
 * @param {number} [random] From 0 to 1.
 * @param {number} [resumeWindowMs] While the socket can be resumed, there are ten attempts or more in this time,
 *   unless the server has asked for a longer wait.
 */
export function reconnectDelay(closeCode, failures, random = Math.random(), resumeWindowMs = Infinity) {
  const first = FIRST_WAIT_MS.get(closeCode) ?? 500;
  const ceiling = Math.min(LONGEST_MS, first * 2 ** failures, Math.max(first, resumeWindowMs / 10));
  return ceiling * (1 - random / 2);
}

/**
 * How long to wait before repeating a request that the server has refused for now. The wait doubles from half a second
 * to five, and is cut by up to half at random. It is never shorter than the server asked for.
 * @param {number} failures Refusals in a row before this one.
 * @param {number} [retryAfterMs]
 */
export function retryDelay(failures, retryAfterMs = 0) {
  const ceiling = Math.min(5_000, 500 * 2 ** failures);
  return Math.max(retryAfterMs, ceiling * (1 - Math.random() / 2));
}
