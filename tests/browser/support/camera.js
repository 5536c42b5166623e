import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const [WIDTH, HEIGHT, FPS] = [160, 120, 10];

/**
 * Writes a second of video for Chromium's camera to play in a loop, and returns its path.
 * Chromium's own fake camera has up to 16 times the pixels to encode, decode and paint.
 */
export function writeSmallVideo() {
  const dir = mkdtempSync(join(tmpdir(), "switchboard-camera-"));
  process.once("exit", () => rmSync(dir, { recursive: true, force: true }));
  const parts = [Buffer.from(`YUV4MPEG2 W${WIDTH} H${HEIGHT} F${FPS}:1 Ip A1:1 C420jpeg\n`)];
  for (let frame = 0; frame < FPS; frame++) {
    // A white band moves down a grey picture.
    const band = (WIDTH * HEIGHT) / FPS;
    parts.push(
      Buffer.from("FRAME\n"),
      Buffer.alloc(WIDTH * HEIGHT * 1.5, 128).fill(235, frame * band, (frame + 1) * band),
    );
  }
  const path = join(dir, "camera.y4m");
  writeFileSync(path, Buffer.concat(parts));
  return path;
}
