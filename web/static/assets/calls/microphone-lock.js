// Only one tab of a browser sends the microphone. Otherwise a voice channel in one tab would hear a call in another.

const NAME = "switchboard.microphone";

const otherTabs = openChannel();

function openChannel() {
  try {
    return new BroadcastChannel(NAME);
  } catch {
    return null; // a frame that is denied storage is cut off from the other tabs
  }
}

/** Asks the tab that is sending the microphone, if it is another one, to mute. */
export function muteOtherTabs() {
  otherTabs?.postMessage("mute");
}

/**
 * Calls `listener` whenever another tab enters a conversation or unmutes, until `signal` aborts.
 * @param {() => void} listener
 * @param {AbortSignal} [signal]
 */
export function whenWantedElsewhere(listener, signal) {
  otherTabs?.addEventListener("message", listener, { signal });
}

/**
 * Takes the microphone over from the tab that is sending it, and holds it until `signal` aborts.
 * @param {object} options
 * @param {() => void} options.granted Called once no other tab is sending.
 * @param {() => void} options.wantedElsewhere Another tab is waiting. This must mute, and then abort `signal`.
 * @param {AbortSignal} options.signal
 */
export async function holdMicrophone({ granted, wantedElsewhere, signal }) {
  whenWantedElsewhere(wantedElsewhere, signal);
  muteOtherTabs();
  const released = new Promise((resolve) => signal.addEventListener("abort", resolve));
  try {
    await navigator.locks.request(NAME, { signal }, () => {
      if (!signal.aborted) granted();
      return released;
    });
  } catch {
    // Either `signal` aborted the wait, or there are no locks, as in a frame that is denied storage.
    if (!signal.aborted) granted();
  }
}
