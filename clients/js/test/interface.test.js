// interface.txt lists what the manual shows of the library. Add a line when the manual shows something new.
// A deliberate break removes a line, and gets an upgrade step in the changelog.
//
// A line is "value" or "type", an entry point, an exported name, and a path from there: members, "on:" before an
// event, "=" before an allowed string, and "()" for what a call returns.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import ts from "typescript";

const here = dirname(fileURLToPath(import.meta.url));
const root = dirname(here);
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const sourceOf = (entry) => join(root, exports[entry].default ?? exports[entry].import.default);
const entries = Object.keys(exports).filter((entry) => typeof exports[entry] === "object");
const program = ts.createProgram(entries.map(sourceOf), {
  allowJs: true,
  strict: true,
  module: ts.ModuleKind.NodeNext,
});
const checker = program.getTypeChecker();

const isOurs = (symbol) => symbol.declarations?.some((node) => !node.getSourceFile().fileName.includes("node_modules"));

/** Returns the types that an entry point exports, by name. */
function exportsOf(entry) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(sourceOf(entry)));
  return new Map(
    checker.getExportsOfModule(module).map((alias) => {
      const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      const isType = symbol.flags & ts.SymbolFlags.Type;
      return [alias.name, isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol)];
    }),
  );
}

/** Returns the type that a class gives to `Emitter`, however many classes lie between the two. */
function eventsOf(type) {
  const once = type.getProperty("once");
  const promise = once && checker.getTypeOfSymbol(once).getCallSignatures()[0]?.getReturnType();
  return promise && checker.getTypeArguments(promise)[0].objectType; // of Promise<Events[Name]>
}

/** Returns what can be reached from a type: members, "on:" events, "=" allowed strings, and "()" for a result. */
function partsOf(whole) {
  const parts = new Map();
  const defined = checker.getNonNullableType(checker.getAwaitedType(whole) ?? whole);
  for (const type of defined.isUnion() ? defined.types : [defined]) {
    if (type.isStringLiteral()) parts.set(`=${type.value}`, checker.getVoidType());
    for (const signature of type.getCallSignatures()) parts.set("()", signature.getReturnType());
    for (const member of type.getProperties().filter(isOurs)) {
      parts.set(member.name, checker.getTypeOfSymbol(member));
    }
  }
  for (const { name } of eventsOf(defined)?.getProperties() ?? []) parts.set(`on:${name}`, checker.getVoidType());
  return parts;
}

async function exists(line) {
  const [kind, entry, name, ...path] = line.split(" ");
  if (!entries.includes(entry)) return false;
  if (kind === "value") return name in (await import(pathToFileURL(sourceOf(entry))));
  return Boolean(path.reduce((type, part) => type && partsOf(type).get(part), exportsOf(entry).get(name)));
}

const lines = readFileSync(join(here, "interface.txt"), "utf8").trim().split("\n");

test("the library has everything that its interface list names", async () => {
  const gone = [];
  for (const line of lines) {
    if (!(await exists(line))) gone.push(line);
  }
  assert.deepEqual(gone, []);
});

test("the interface list names nothing that the manual does not show", () => {
  const docs = join(root, "../../docs");
  const pages = readdirSync(docs).filter((name) => name.endsWith(".md"));
  const words = new Set(pages.flatMap((name) => readFileSync(join(docs, name), "utf8").match(/[\w-]+/g)));
  const unshown = lines.filter((line) => !words.has(/[\w-]+$/.exec(line)[0]));
  assert.deepEqual(unshown, []);
});
