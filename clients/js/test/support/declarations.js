// Reads the public interface from the declarations of an installed package, and from the tables of docs/client.md.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";

const isMethod = (checker, symbol) => checker.getTypeOfSymbol(symbol).getCallSignatures().length > 0;

/** Writes a call as both sides can, such as `ban(_, _?)`: each argument, and whether it is optional. */
const signature = (name, optionals) => `${name}(${optionals.map((optional) => (optional ? "_?" : "_")).join(", ")})`;

export class Declarations {
  #checker;
  #statements;
  #entries;

  /** @param dir The installed package's folder. */
  constructor(dir) {
    const { exports } = JSON.parse(readFileSync(join(dir, "package.json"), "utf8"));
    const names = readdirSync(join(dir, "types"), { recursive: true }).filter((name) => name.endsWith(".d.ts"));
    const paths = names.map((name) => join(dir, "types", name));
    const options = { strict: true, module: ts.ModuleKind.NodeNext, lib: ["lib.es5.d.ts"], types: [] };
    const program = ts.createProgram(paths, options);
    this.#checker = program.getTypeChecker();
    this.#statements = paths.flatMap((path) => program.getSourceFile(path).statements);
    this.#entries = Object.values(exports).map((entry) => program.getSourceFile(join(dir, entry.import.types)));
  }

  /** The names of all that is declared, exported or not. */
  get declared() {
    return this.#statements.flatMap(({ name }) => name?.text ?? []);
  }

  get exported() {
    const modules = this.#entries.map((file) => this.#checker.getSymbolAtLocation(file));
    return modules.flatMap((module) => this.#checker.getExportsOfModule(module).map(({ name }) => name));
  }

  get classes() {
    return this.#statements.filter(ts.isClassDeclaration);
  }

  get functions() {
    return this.#statements.filter(ts.isFunctionDeclaration).map(({ name }) => this.#describe(name));
  }

  /** The methods and properties that a class itself declares. */
  membersOf(declaration) {
    return declaration.members.filter(({ name }) => name).map(({ name }) => this.#describe(name));
  }

  /** A class's events, with those that it inherits. */
  eventsOf(declaration) {
    const once = this.#checker.getTypeAtLocation(declaration).getProperty("once");
    if (!once) return [];
    const result = this.#checker.getTypeOfSymbol(once).getCallSignatures()[0].getReturnType();
    const events = this.#checker.getTypeArguments(result)[0].objectType; // of Promise<Events[Name]>
    return events.getProperties().map(({ name }) => name);
  }

  /** The strings of a union, or the keys of an object type. */
  namesIn(typeName) {
    const type = this.#checker.getTypeAtLocation(this.#statements.find(({ name }) => name?.text === typeName).name);
    return type.isUnion() ? type.types.map(({ value }) => value) : type.getProperties().map(({ name }) => name);
  }

  #describe(name) {
    const symbol = this.#checker.getSymbolAtLocation(name);
    if (!isMethod(this.#checker, symbol)) return name.getText();
    const { parameters } = this.#checker.getTypeOfSymbol(symbol).getCallSignatures()[0].declaration;
    return signature(
      name.getText(),
      parameters.map(({ questionToken }) => Boolean(questionToken)),
    );
  }
}

/** Returns the rows of a page's tables, each with the heading above it and the title of its table's first column. */
export function tableRows(markdown) {
  const rows = [];
  let heading, table;
  for (const line of markdown.split("\n")) {
    if (line.startsWith("#")) heading = line.replace(/^#+ |`/g, "");
    if (!line.startsWith("|")) table = undefined;
    if (!line.startsWith("| ")) continue;
    const cells = line.slice(2, -2).split(" | ");
    if (table) rows.push({ heading, table, cells });
    else table = cells[0];
  }
  return rows;
}

/** Returns what a row's first cell names, in the form that `Declarations` gives. */
export function namesInRow({ cells }) {
  return [...cells[0].matchAll(/`([^`]+)`/g)].map(([, code]) => {
    const [, name, list] = /^([\w-]+)(?:\((.*)\))?$/.exec(code);
    if (list === undefined) return name;
    const parameters = list ? list.replace(/\{.*?\}/g, "object").split(", ") : [];
    return signature(
      name,
      parameters.map((parameter) => parameter.endsWith("?")),
    );
  });
}
