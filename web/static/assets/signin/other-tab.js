import { client } from "../client.js";
import { tabReturned } from "../ui/tab-return.js";

/**
 * For a page that shows a signed-out user: when they come back to this tab, it looks for a session that they have
 * started in another one, and reloads the page if there is one.
 * @param {AbortSignal} signal
 */
export function followSignInElsewhere(signal) {
  tabReturned.listen(async () => {
    if (client.user) return;
    // After a failure the page stays as it is, and the next return looks again.
    const user = await client.auth.restore().catch(() => null);
    // A sign-in as someone else may be under way here. A fresh page load cannot mix up the two users.
    if (user && !signal.aborted) location.reload();
  }, signal);
}
