import { LevelMeter } from "switchboard-client";
import { h } from "../ui/dom.js";

/**
 * A bar that moves with the user's voice.
 * @param {import("./own-media.js").OwnMedia} media
 * @param {AbortSignal} signal
 */
export function levelBar(media, signal) {
  const bar = h("meter", { class: "level", value: 0, "aria-label": "Microphone level" });
  /** @type {LevelMeter | undefined} */
  let meter;
  media.changed.watch(() => {
    meter?.close();
    bar.value = 0;
    meter = media.audible ? new LevelMeter(media.stream) : undefined;
    meter?.on("level", (level) => {
      // The root makes quiet speech visible, and the slow fall keeps the bar from flickering.
      bar.value = Math.max(Math.sqrt(level), bar.value - 0.12);
    });
  }, signal);
  signal.addEventListener("abort", () => meter?.close());
  return bar;
}
