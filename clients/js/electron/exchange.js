// Reading the Local API's requests and writing its answers, in the signaling server's own error shape.

import { SwitchboardError } from "../src/errors.js";

/** @import { IncomingMessage, ServerResponse } from "node:http" */

/** Room for the longest username, password and address, however they are escaped. */
const MAX_BODY_BYTES = 16 * 1024;

/**
 * @param {number} status
 * @param {import("../src/errors.js").ErrorCode | "SERVER_NOT_ALLOWED"} code
 * @param {string} message
 */
export function refusal(status, code, message) {
  // This error only becomes an HTTP answer, so its code need not be one that the library's callers know.
  return new SwitchboardError(/** @type {any} */ (code), message, { status });
}

/**
 * Keeps web pages out. Any page can send to a loopback port, which gives it away by `Origin`, or point its own
 * name at 127.0.0.1, which gives it away by `Host`.
 * @param {IncomingMessage} request
 */
export function checkCaller({ headers: { host, origin }, socket }) {
  const own = ["127.0.0.1", "localhost"].map((name) => `${name}:${socket.localPort}`);
  if (!own.includes(host?.toLowerCase() ?? "")) {
    throw refusal(403, "FORBIDDEN", `the Host header must be ${own.join(" or ")}`);
  }
  if (origin !== undefined && !own.some((address) => origin.toLowerCase() === `http://${address}`)) {
    throw refusal(403, "FORBIDDEN", "web pages may not use the Local API");
  }
}

/**
 * @template {string} Field
 * @param {IncomingMessage} request
 * @param {Field[]} fields Each must be a string that is not empty.
 * @returns {Promise<Record<Field, string> & Record<string, unknown>>} Other fields are passed on unchecked.
 */
export async function readJson(request, fields) {
  const chunks = [];
  let size = 0;
  // Read to the end even when it is too long: leaving early would drop the connection before the answer.
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) throw refusal(413, "TOO_LARGE", "the body may be at most 16 KiB");
  let body;
  try {
    body = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  } catch {
    throw refusal(400, "INVALID_REQUEST", "the body is not JSON");
  }
  const missing = fields.find((field) => typeof body?.[field] !== "string" || body[field] === "");
  if (missing) throw refusal(400, "INVALID_REQUEST", `${missing} is required, as a string`);
  return body;
}

/**
 * @param {ServerResponse} response
 * @param {number} status
 * @param {object} body
 */
export function answer(response, status, body) {
  response.writeHead(status, {
    "Content-Type": "application/json; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
  });
  response.end(JSON.stringify(body));
}

/**
 * @param {ServerResponse} response
 * @param {unknown} error
 */
export function refuse(response, error) {
  if (!(error instanceof SwitchboardError) || !error.status) {
    if (!response.destroyed) console.error("Switchboard Local API:", error);
    return answer(response, 500, { error: "something went wrong", errorCode: "INTERNAL" });
  }
  if (error.retryAfterMs) response.setHeader("Retry-After", Math.ceil(error.retryAfterMs / 1000));
  answer(response, error.status, { error: error.message, errorCode: error.code });
}
