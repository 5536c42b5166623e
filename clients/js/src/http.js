import { ServerClock } from "./clock.js";
import { SwitchboardError } from "./errors.js";

const TIMEOUT_MS = 30_000;
const TOKEN_HEADER = "X-Switchboard-Token";

/** One server's HTTP, knowing nothing of sessions: JSON in, JSON or a {@link SwitchboardError} out. */
export class Http {
  clock = new ServerClock();
  #fetch;

  /**
   * @param {string} serverUrl Normalised.
   * @param {{ fetch?: typeof fetch, cookies: boolean }} options
   */
  constructor(serverUrl, { fetch = (input, init) => globalThis.fetch(input, init), cookies }) {
    this.serverUrl = serverUrl;
    /** Whether the server's session cookies are in play. */
    this.cookies = cookies;
    this.#fetch = fetch;
  }

  /**
   * @param {string} method
   * @param {string} target A URL, or a path under the server's address.
   * @param {{ body?: unknown, token?: string }} [options]
   * @returns {Promise<any>}
   */
  async send(method, target, { body, token } = {}) {
    /** @type {Record<string, string>} */
    const headers = { Accept: "application/json" };
    if (body !== undefined) headers["Content-Type"] = "application/json";
    // A browser forgets a proxy's password at every 401. Behind such a proxy, this makes the server send a marked 403.
    if (this.#isOwnPage()) headers["X-Switchboard-Avoid-401"] = "1";
    if (token) Object.assign(headers, this.#tokenHeaders(token));
    const json = JSON.stringify(body);
    const fetch = this.#fetch;
    const timeout = new AbortController(); // React Native has no AbortSignal.timeout
    const timer = setTimeout(() => timeout.abort(), TIMEOUT_MS);
    const sentAt = Date.now();
    let response, text;
    try {
      response = await fetch(target.startsWith("/") ? this.serverUrl + target : target, {
        method,
        headers,
        body: json,
        credentials: this.cookies ? "same-origin" : "omit",
        redirect: "manual", // a redirect would carry a token or a password to an address that nobody chose
        signal: timeout.signal,
      });
      text = await response.text();
    } catch (cause) {
      throw new SwitchboardError("NETWORK_ERROR", "the server cannot be reached", { cause });
    } finally {
      clearTimeout(timer);
    }
    const date = response.headers.get("Date");
    const isOurServer = target.startsWith("/") || target.startsWith(`${this.serverUrl}/`);
    if (date && isOurServer) this.clock.learn(Date.parse(date), sentAt);
    const answer = readAnswer(response, text);
    // A page on another origin may not read that header. A new session that seems to be over shows that it must ask.
    if (!date && answer.token && answer.expiresAt <= this.clock.now()) await this.#askTime();
    return answer;
  }

  async #askTime() {
    const sentAt = Date.now();
    const { timestamp } = await this.send("GET", "/api/health").catch(() => ({}));
    this.clock.learn(Number(timestamp), sentAt);
  }

  /**
   * A proxy in front of the server may want a password of its own in Authorization.
   * @param {string} token
   * @returns {Record<string, string>}
   */
  #tokenHeaders(token) {
    const standard = { Authorization: `Bearer ${token}` };
    const own = { [TOKEN_HEADER]: token };
    if (!globalThis.location) return { ...standard, ...own }; // a program's own `fetch` may replace Authorization
    // On the server's own origin, the browser adds the proxy's password only if the page sets no Authorization.
    // Another origin's page cannot get past such a proxy, and a CORS rule may not allow a new header.
    return this.#isOwnPage() ? own : standard;
  }

  /** Whether this runs in a page of the server's origin, to whose requests the browser adds its credentials. */
  #isOwnPage() {
    return this.cookies && `${this.serverUrl}/`.startsWith(`${globalThis.location?.origin}/`);
  }
}

/**
 * @param {Response} response
 * @param {string} text
 */
function readAnswer({ ok, status, headers }, text) {
  let answer;
  try {
    answer = JSON.parse(text);
  } catch {
    // A proxy's error page, a redirect, or some other program at this address: reported below.
  }
  if (ok && answer && typeof answer === "object") return answer;
  if (status === 403 && headers.get("X-Switchboard-Avoid-401") && headers.get("WWW-Authenticate")) status = 401;
  const details = { status, retryAfterMs: Number(headers.get("Retry-After")) * 1000 || undefined };
  if (typeof answer?.errorCode === "string") throw new SwitchboardError(answer.errorCode, answer.error, details);
  if (status >= 500) throw new SwitchboardError("UNAVAILABLE", "the server is not available right now", details);
  const what = status === 0 || (status >= 300 && status < 400) ? "a redirect" : `status ${status}`;
  throw new SwitchboardError("BAD_RESPONSE", `the answer (${what}) is not a Switchboard server's`, details);
}
