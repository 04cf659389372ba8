// ESLint rules for the direction of imports. The published plugins pass over type imports, which count here.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative, resolve, sep } from "node:path";
import ts from "typescript";

/** @type {Map<string, string[]>} */
const importsByFile = new Map();

/**
 * The project's own files that a file imports, in any way.
 * @param {string} file
 * @returns {string[]}
 */
function importsOf(file) {
  let imports = importsByFile.get(file);
  if (!imports) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, "utf8") : "");
    imports = importedFiles
      .filter(({ fileName }) => fileName.startsWith("."))
      .map(({ fileName }) => resolve(dirname(file), fileName));
    importsByFile.set(file, imports);
  }
  return imports;
}

/**
 * A chain of imports from `from` to `to`, if there is one.
 * @param {string} from
 * @param {string} to
 * @param {Set<string>} visited
 * @returns {string[] | undefined}
 */
function chain(from, to, visited) {
  if (from === to) return [to];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const next of importsOf(from)) {
    const rest = chain(next, to, visited);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/**
 * A rule that looks at each relative import. `problemWith` gets paths from the project's root.
 * @param {(from: string, to: string, options: any, root: string) => string | undefined} problemWith
 * @returns {import("eslint").Rule.RuleModule}
 */
function importRule(problemWith) {
  return {
    meta: { schema: false },
    create({ cwd, filename, options, report }) {
      /** @type {(path: string) => string} */
      const fromRoot = (path) => relative(cwd, path).replaceAll(sep, "/");
      /** @type {(node: any) => void} */
      const check = (node) => {
        const source = node.source?.value;
        if (typeof source !== "string" || !source.startsWith(".")) return;
        const target = fromRoot(resolve(dirname(filename), source));
        const message = problemWith(fromRoot(filename), target, options[0], cwd);
        if (message) report({ node, message });
      };
      return {
        ImportDeclaration: check,
        ImportExpression: check,
        ExportNamedDeclaration: check,
        ExportAllDeclaration: check,
        TSImportType: check,
      };
    },
  };
}

export default {
  rules: {
    /** Takes folders in order. A file imports only from its own folder and from earlier ones. */
    layers: importRule((from, to, /** @type {string[]} */ layers) => {
      /** @type {(path: string) => number} */
      const layerOf = (path) => layers.findIndex((layer) => `${path}/`.startsWith(`${layer}/`));
      const unplaced = [from, to].find((path) => layerOf(path) < 0);
      if (unplaced) return `${unplaced} is in no layer. See docs/architecture.md.`;
      if (layerOf(to) <= layerOf(from)) return undefined;
      return `${layers[layerOf(from)]} may not import from ${layers[layerOf(to)]}. See docs/architecture.md.`;
    }),

    "no-circle": importRule((from, to, _, root) => {
      const circle = chain(resolve(root, to), resolve(root, from), new Set());
      const names = circle?.map((path) => relative(root, path));
      return names && `This import closes a circle: ${[from, ...names].join(" > ")}`;
    }),
  },
};
