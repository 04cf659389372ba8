import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

function nearestWith(start: string, names: readonly string[]): string | undefined {
  for (let folder = resolve(start); ; folder = dirname(folder)) {
    if (names.some((name) => existsSync(join(folder, name)))) return folder;
    if (folder === dirname(folder)) return undefined;
  }
}

/** Where Millrace itself is, whether this file runs as source or from `dist`. */
export const PACKAGE_ROOT: string = nearestWith(dirname(fileURLToPath(import.meta.url)), [
  "package.json",
])!;

/** The user's project: the nearest folder that has workloads, a Pulumi project or a package. */
export function projectRoot(start: string = process.cwd()): string {
  return nearestWith(start, ["workloads", "Pulumi.yaml", "package.json"]) ?? resolve(start);
}

export const DEFAULT_HOME = ".millrace";
