import { SwitchboardError } from "switchboard-client";
import { client } from "../client.js";

/** The server's ways to sign in, without PINs and the roster if this browser is outside the trusted networks. */
export async function signInStatus() {
  const status = await client.auth.status();
  if (await isTrusted(status.methods)) return status;
  return { ...status, methods: status.methods.filter((method) => method !== "pin" && method !== "roster") };
}

/** @param {string[]} methods */
async function isTrusted(methods) {
  try {
    if (methods.includes("pin")) await client.auth.pinProfiles({ limit: 1 });
    else if (methods.includes("roster")) await client.auth.roster({ limit: 1 });
    return true;
  } catch (error) {
    // After any other failure the methods stay on offer, and using one reports what is wrong.
    return !(error instanceof SwitchboardError && error.code === "UNTRUSTED_NETWORK");
  }
}
