/**
 * The codes that only the library gives. It also gives some of the server's, such as `INVALID_REQUEST`.
 * @typedef {"BAD_RESPONSE" | "CANCELLED" | "DISCONNECTED" | "INVALID_URL" | "NEGOTIATION_FAILED" | "NETWORK_ERROR"
 *   | "NO_CRYPTO" | "NO_WEBRTC" | "NO_WEBSOCKET" | "NOT_SIGNED_IN" | "SESSION_EXPIRED"} LibraryErrorCode
 */

/**
 * A newer server may send a code that is not listed here.
 * @typedef {import("./error-codes.js").ServerErrorCode | LibraryErrorCode} ErrorCode
 */

/** A refusal by the server, or a failure to reach it. Branch on `code`; show `message`. */
export class SwitchboardError extends Error {
  /**
   * @param {ErrorCode} code The server's `errorCode`, or one of the library's own, such as `NETWORK_ERROR`.
   * @param {string} message
   * @param {{ status?: number, retryAfterMs?: number, cause?: unknown }} [details]
   */
  constructor(code, message, { status, retryAfterMs, cause } = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.name = "SwitchboardError";
    this.code = code;
    /** The HTTP status, when there was an answer. */
    this.status = status;
    /** How long the server asked the client to wait. */
    this.retryAfterMs = retryAfterMs;
  }
}

/**
 * Whether trying again later may work: the network, a proxy or the server is in trouble, not the request.
 * @param {unknown} error
 */
export function isTemporary(error) {
  if (!(error instanceof SwitchboardError)) return false;
  return error.code === "NETWORK_ERROR" || error.status === 429 || (error.status ?? 0) >= 500;
}

export function disconnected() {
  return new SwitchboardError("DISCONNECTED", "there is no connection to the server");
}

/**
 * Shows an error that has no caller to be thrown to.
 * @param {unknown} error
 */
export function report(error) {
  (globalThis.reportError ?? console.error)(error);
}
