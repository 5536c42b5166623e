// Runs JavaScript tests against the real server: all of them, or those whose path holds one of the arguments.
// A whole path may name any script, and an argument with a leading dash goes to Node.

import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT, runOnLoopback } from "./loopback.js";

const FILES_PER_BROWSER = 6;

const flags = process.argv.slice(2).filter((argument) => argument.startsWith("-"));
const wanted = process.argv.slice(2).filter((argument) => !flags.includes(argument));
const all = ["clients/js/test", "tests/browser"]
  .flatMap((dir) => readdirSync(join(ROOT, dir)).map((name) => join(dir, name)))
  .filter((file) => file.endsWith(".test.js"));

function select(part) {
  const matches = all.filter((file) => file.includes(part));
  return matches.length ? matches : [part];
}

/**
 * Node gives each file a process, and starting Playwright and Chromium in it costs more than most tests do.
 * This writes scripts in `dir` that each import several of `files`, and returns their paths.
 */
function combine(files, dir) {
  const count = Math.ceil(files.length / FILES_PER_BROWSER);
  return Array.from({ length: count }, (_, n) => {
    const script = join(dir, `${n + 1}.js`);
    const urls = files.filter((_, index) => index % count === n).map((file) => pathToFileURL(join(ROOT, file)));
    writeFileSync(script, urls.map((url) => `import ${JSON.stringify(url)};\n`).join(""));
    return script;
  });
}

const files = wanted.length ? wanted.flatMap(select) : all;
const inBrowser = files.filter((file) => all.includes(file) && file.startsWith("tests"));
const others = files.filter((file) => !inBrowser.includes(file));

// Node runs files in the order of their paths, and the combined scripts take longest. So they go in .bin, which sorts first.
mkdirSync(join(ROOT, ".bin"), { recursive: true });
const dir = mkdtempSync(join(ROOT, ".bin", "browser-tests-"));
// The timeout is for a whole process, so that a promise that never settles cannot hang the run.
const options = ["--test", "--test-concurrency=2", "--test-timeout=600000", "--test-reporter=spec", ...flags];
runOnLoopback([...options, ...combine(inBrowser, dir), ...others]);
rmSync(dir, { recursive: true });
