/**
 * Returns a function that has `draw` called before the next frame, however often it is called until then.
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
