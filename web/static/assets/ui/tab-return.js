import { Topic } from "./topic.js";

/** Notified when the user comes back to this tab or window. They may have changed something in another one meanwhile. */
export const tabReturned = new Topic();

/** Coming back to a tab raises both `focus` and `visibilitychange`. This flag makes them count as one return. */
let isAway = false;

function check() {
  const wasAway = isAway;
  isAway = document.hidden || !document.hasFocus();
  if (wasAway && !isAway) tabReturned.notify();
}

addEventListener("blur", () => {
  isAway = true;
});
addEventListener("focus", check);
document.addEventListener("visibilitychange", check);
check();
