// Writes what the package has beside its source: declarations in types/, and a copy for `require` in cjs/.

import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { trimDeclarations } from "./trim-declarations.js";

process.chdir(fileURLToPath(new URL(".", import.meta.url)));
for (const dir of ["types", "cjs"]) rmSync(dir, { recursive: true, force: true });
const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
execFileSync(process.execPath, [tsc, "-p", "."], { stdio: "inherit" });
const { exports } = JSON.parse(readFileSync("package.json", "utf8"));
const entries = Object.values(exports).map((entry) => entry.import.types);
trimDeclarations("types", entries);
// TypeScript takes the same declarations for CommonJS once they lie under a package.json that says so.
cpSync("types", "cjs", { recursive: true });
writeFileSync("cjs/package.json", '{ "type": "commonjs", "sideEffects": false }\n');
