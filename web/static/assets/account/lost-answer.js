import { SwitchboardError } from "switchboard-client";

/**
 * Whether the server may have carried out a request that failed: the network or a proxy may have lost only the answer.
 * @param {unknown} error
 */
export function isAnswerLost(error) {
  return error instanceof SwitchboardError && ["NETWORK_ERROR", "UNAVAILABLE", "BAD_RESPONSE"].includes(error.code);
}
