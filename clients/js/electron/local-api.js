import { once } from "node:events";
import { createServer } from "node:http";
import { isTemporary, SwitchboardError } from "../src/errors.js";
import { memoryTokenStore } from "../src/token-store.js";
import { normalizeServerUrl } from "../src/urls.js";
import { answer, checkCaller, readJson, refusal, refuse } from "./exchange.js";
import { LocalSessions } from "./sessions.js";

/** @import { IncomingMessage } from "node:http" */

const HOST = "127.0.0.1";

/**
 * @typedef {object} LocalApiOptions
 * @property {string[] | (() => string[])} allowedSignalingServers The only servers that a login is passed to. A
 *   function is asked on every request, so that a change of settings needs no restart.
 * @property {number} [port] 17878 by default; 0 picks a free one.
 * @property {number} [tokenTtlMs] The longest life of a local token. 24 hours by default.
 * @property {typeof fetch} [fetch] For instance Electron's `net.fetch`, to follow the system's proxy.
 * @property {import("../src/token-store.js").TokenStore} [tokenStore] Keeps the token of each logout that could not
 *   reach the server, so that the next start can retry it. In memory by default.
 */

/**
 * Starts an HTTP server on 127.0.0.1 through which other programs on this computer sign in. They get a token
 * that works only here: they never see the signaling server's own.
 * @param {LocalApiOptions} options
 * @returns {Promise<{ url: string, port: number, close: () => Promise<void> }>}
 */
export async function startLocalApi(options) {
  const { allowedSignalingServers, port = 17878, tokenTtlMs = 86_400_000, tokenStore, fetch } = options;
  const allowed = allowlist(allowedSignalingServers);
  const sessions = new LocalSessions(tokenTtlMs, tokenStore ?? memoryTokenStore(), fetch);
  for (const address of allowed()) sessions.open(address); // retries the logouts of an earlier run

  /** @param {IncomingMessage} request */
  async function login(request) {
    const { username, password, serverUrl, code } = await readJson(request, ["username", "password", "serverUrl"]);
    const address = parseServerUrl(serverUrl);
    if (!allowed().includes(address)) {
      throw refusal(403, "SERVER_NOT_ALLOWED", "serverUrl is not one of the allowed signaling servers");
    }
    const server = sessions.open(address).http;
    const granted = await server.send("POST", "/api/users/login", { body: { username, password, code } }).catch(passOn);
    if (typeof granted.token !== "string" || typeof granted.id !== "string" || !Number.isFinite(granted.expiresAt)) {
      throw refusal(502, "BAD_RESPONSE", "the answer is not a Switchboard server's");
    }
    const { token, session } = sessions.start(server, granted.token, granted.expiresAt, publicUser(granted));
    return { token, expiresAt: session.expiresAt, user: session.user };
  }

  /** @param {IncomingMessage} request */
  async function authenticate(request) {
    const session = sessions.find(/^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1]);
    if (session && allowed().includes(session.server.serverUrl)) return session;
    if (session) await sessions.end(session);
    throw signedOut();
  }

  /**
   * Asks the signaling server each time, so that a session ended there is ended here too.
   * @param {IncomingMessage} request
   */
  async function profile(request) {
    const session = await authenticate(request);
    try {
      session.user = publicUser(await session.server.send("GET", "/api/users/me", { token: session.serverToken }));
    } catch (error) {
      if (/** @type {SwitchboardError} */ (error).status !== 401) passOn(error);
      await sessions.end(session);
      throw signedOut();
    }
    return { ...session.user, serverUrl: session.server.serverUrl };
  }

  /** @param {IncomingMessage} request */
  async function logout(request) {
    await sessions.end(await authenticate(request));
    return { ok: true };
  }

  /** @type {Map<string, { method: string, handle: (request: IncomingMessage) => Promise<object> }>} */
  const routes = new Map([
    ["/api/auth/login", { method: "POST", handle: login }],
    ["/api/auth/logout", { method: "POST", handle: logout }],
    ["/api/profile", { method: "GET", handle: profile }],
  ]);

  const listener = createServer({ requestTimeout: 10_000, headersTimeout: 5_000 }, async (request, response) => {
    try {
      checkCaller(request);
      const route = routes.get(String(request.url).split("?")[0]);
      if (!route) throw refusal(404, "NOT_FOUND", "there is no such route");
      if (request.method !== route.method) {
        response.setHeader("Allow", route.method);
        throw refusal(405, "METHOD_NOT_ALLOWED", `this route takes only ${route.method}`);
      }
      answer(response, 200, await route.handle(request));
    } catch (error) {
      refuse(response, error);
    }
  });
  await once(listener.listen(port, HOST), "listening");
  const bound = /** @type {import("node:net").AddressInfo} */ (listener.address()).port;

  return {
    url: `http://${HOST}:${bound}`,
    port: bound,
    async close() {
      const closed = new Promise((resolve) => listener.close(resolve));
      listener.closeAllConnections();
      await Promise.all([closed, sessions.endAll()]);
    },
  };
}

/**
 * @param {LocalApiOptions["allowedSignalingServers"]} setting
 * @returns {() => string[]}
 */
function allowlist(setting) {
  if (typeof setting !== "function" && !Array.isArray(setting)) {
    throw new TypeError("allowedSignalingServers must be a list of addresses, or a function that returns one");
  }
  const read = () =>
    (typeof setting === "function" ? setting() : setting).map((entry) => {
      try {
        return normalizeServerUrl(entry);
      } catch (cause) {
        throw new TypeError(`allowedSignalingServers has ${JSON.stringify(entry)}, which is not an address`, { cause });
      }
    });
  read(); // a mistake stops the start, not the first login
  return read;
}

/** @param {string} serverUrl */
function parseServerUrl(serverUrl) {
  try {
    return normalizeServerUrl(serverUrl);
  } catch (error) {
    throw refusal(400, "INVALID_REQUEST", `serverUrl: ${/** @type {Error} */ (error).message}`);
  }
}

/**
 * Passes on the signaling server's refusal, or says that there was no usable answer.
 * @param {unknown} error
 * @returns {never}
 */
function passOn(error) {
  if (!(error instanceof SwitchboardError)) throw error;
  if (error.code === "BAD_RESPONSE") throw refusal(502, error.code, error.message);
  if (isTemporary(error) && error.status !== 429) {
    throw new SwitchboardError("UNAVAILABLE", "the signaling server is not available", {
      status: 503,
      retryAfterMs: error.retryAfterMs ?? 5_000,
    });
  }
  throw error;
}

/**
 * Named fields only, so that nothing the server adds to its answers can leak through.
 * @param {Record<string, any>} user
 */
function publicUser({ id, username, displayName }) {
  return { id, username, displayName };
}

function signedOut() {
  return refusal(401, "UNAUTHORIZED", "this needs the bearer token of a live local session");
}
