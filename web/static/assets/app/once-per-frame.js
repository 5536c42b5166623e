/**
 * Returns a function that schedules `draw` for the next frame. Calls within one frame share one draw.
 * @param {() => unknown} draw
 */
export function oncePerFrame(draw) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
}
