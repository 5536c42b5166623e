import { SwitchboardError } from "./errors.js";

/**
 * The one spelling of a server's address: http or https, no default port, no trailing slash. A ws or wss
 * address names the same server.
 * @param {string | URL} address
 */
export function normalizeServerUrl(address) {
  const refusal = new SwitchboardError(
    "INVALID_URL",
    "a server's address looks like https://chat.example.com, without a user name, query or fragment",
  );
  let url;
  try {
    url = standardUrl(String(address).trim().replace(/^ws/i, "http"));
  } catch {
    throw refusal;
  }
  const [, base] = /^(https?:\/\/[^/?#@\s]+(?:\/[^?#\s]*?)??)\/*\??#?$/.exec(url) ?? [];
  if (!base) throw refusal;
  return base;
}

/**
 * An address as the URL standard spells it. React Native's `URL` does not follow the standard, and adds a slash to
 * every path, so there an address stays as it was given.
 * @param {string | URL} address
 */
function standardUrl(address) {
  const isStandard = globalThis.URL && new URL("http://a/b/../c").href === "http://a/c";
  return isStandard ? new URL(address).href : String(address);
}

/**
 * The whole address of a request.
 * @param {string} serverUrl Normalised.
 * @param {string | URL} target A path under the server's address, or a whole URL.
 */
export function requestUrl(serverUrl, target) {
  try {
    return standardUrl(String(target).startsWith("/") ? serverUrl + target : target);
  } catch {
    throw new SwitchboardError("INVALID_URL", "a request needs a path such as /api/health, or a whole URL");
  }
}

/**
 * Whether `url` is one of this server's `/api/` addresses, the only ones that may see its token.
 * @param {string} serverUrl Normalised.
 * @param {string} url From `requestUrl`.
 */
export function isApiUrl(serverUrl, url) {
  const [path] = url.slice(serverUrl.length).split(/[?#]/);
  // A proxy may decode an escaped slash and only then resolve "..", which would lead out of /api/.
  return url.startsWith(`${serverUrl}/api/`) && !/\.\.|%2e|\s/i.test(path);
}

/**
 * A template tag that keeps each value inside its own path segment.
 * @param {TemplateStringsArray} parts
 * @param {...string} values
 */
export function route(parts, ...values) {
  const segments = values.map((value) => {
    if (typeof value !== "string" || /^\.{0,2}$/.test(value)) {
      throw new SwitchboardError("INVALID_REQUEST", `${JSON.stringify(value)} is not an id`);
    }
    return encodeURIComponent(value);
  });
  return String.raw(parts, ...segments);
}

/**
 * Adds the defined values to `path` as a query. A list is joined with commas.
 * @param {string} path
 * @param {object} [query]
 */
export function withQuery(path, query = {}) {
  const defined = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const search = new URLSearchParams(Object.fromEntries(defined)).toString();
  return search ? `${path}?${search}` : path;
}
