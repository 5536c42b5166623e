// TypeScript's own `stripInternal` has no effect on declarations that it makes from JavaScript. This does that job,
// and also removes every declaration that the entry points do not lead to.

import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import ts from "typescript";

/**
 * Rewrites the declaration files in `dir` so that they hold only the public interface.
 * @param {string} dir
 * @param {string[]} entries The paths of the entry points' declarations.
 */
export function trimDeclarations(dir, entries) {
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  const paths = readdirSync(dir, { recursive: true })
    .filter((name) => name.endsWith(".d.ts"))
    .map((name) => resolve(dir, name));
  const program = ts.createProgram(paths, options);
  const roots = entries.flatMap((entry) => program.getSourceFile(resolve(entry)).statements);
  const reachable = reachableStatements(program.getTypeChecker(), roots);

  for (const path of paths) {
    const statements = program.getSourceFile(path).statements.filter((statement) => reachable.has(statement));
    if (statements.length) writeFileSync(path, `${statements.map(publicText).join("\n")}\nexport {};\n`);
    else rmSync(path);
  }
}

/**
 * Returns `roots`, and the top-level statements that they refer to, directly or not. Internal members do not count.
 * @param {ts.TypeChecker} checker
 * @param {ts.Statement[]} roots
 */
function reachableStatements(checker, roots) {
  const reachable = new Set(roots);

  /** @param {ts.Symbol | undefined} symbol */
  function addDeclarationsOf(symbol) {
    if (!symbol) return;
    for (const declaration of symbol.declarations ?? []) {
      const statement = ts.findAncestor(declaration, (node) => node.parent && ts.isSourceFile(node.parent));
      if (statement) reachable.add(statement); // undefined if the symbol names a whole module
    }
    if (symbol.flags & ts.SymbolFlags.Alias) addDeclarationsOf(checker.getImmediateAliasedSymbol(symbol));
  }

  /** @param {ts.Node} node */
  function visit(node) {
    if (isInternal(node)) return;
    if (ts.isIdentifier(node)) addDeclarationsOf(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  }

  // Iterating over a set also visits what is added meanwhile.
  for (const statement of reachable) visit(statement);
  return reachable;
}

/**
 * Whether a node is a member of a class that is private, protected or tagged as internal.
 * @param {ts.Node} node
 */
function isInternal(node) {
  if (!ts.isClassElement(node) || !ts.isClassDeclaration(node.parent)) return false;
  if (node.name && ts.isPrivateIdentifier(node.name)) return true;
  if (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) return true;
  // The compiler adds a constructor without a comment to some classes that have none in the source.
  if (ts.isConstructorDeclaration(node) && !ts.getJSDocCommentsAndTags(node).length) return true;
  return ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal");
}

/**
 * Returns a statement with its own comment, and without its internal members.
 * @param {ts.Statement} statement
 */
function publicText(statement) {
  const { text } = statement.getSourceFile();
  // The compiler also copies the source's comments that define or import types, to whichever statement follows them.
  const comments = (ts.getLeadingCommentRanges(text, statement.pos) ?? [])
    .map(({ pos, end }) => text.slice(pos, end))
    .filter((comment) => !/@typedef|@import/.test(comment));
  if (!ts.isClassDeclaration(statement)) return [...comments, statement.getText()].join("\n");

  const head = text.slice(statement.getStart(), statement.members.pos);
  const members = statement.members.filter((member) => !isInternal(member)).map((member) => member.getFullText());
  return [...comments, `${head}${members.join("")}\n}`].join("\n");
}
