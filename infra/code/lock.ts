import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../project/paths.ts";

interface Locked {
  version: string;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

/** npm leaves a lock file out of a package, so the build keeps a copy. */
function lockedPackages(): Record<string, Locked> {
  const path = ["package-lock.json", "dist/locked.json"]
    .map((name) => join(PACKAGE_ROOT, name))
    .find(existsSync)!;
  return (JSON.parse(readFileSync(path, "utf8")) as { packages: Record<string, Locked> }).packages;
}

/** A package's two files, for the named dependencies at the versions that Millrace is tested with. */
export function manifestFor(name: string, used: readonly string[]): Record<string, string> {
  const all = lockedPackages();
  const kept = new Map<string, Locked>();
  const keep = (dependency: string, from: string): void => {
    const path = join(from, "node_modules", dependency).replaceAll("\\", "/");
    const found = all[path];
    if (!found)
      return from
        ? keep(dependency, from.slice(0, Math.max(0, from.lastIndexOf("/node_modules/"))))
        : undefined;
    if (kept.has(path)) return;
    kept.set(path, { ...found, dev: undefined, devOptional: undefined, peer: undefined } as Locked);
    const peers = Object.keys(found.peerDependencies ?? {}).filter(
      (peer) => !found.peerDependenciesMeta?.[peer]?.optional,
    );
    for (const next of [
      ...Object.keys({ ...found.dependencies, ...found.optionalDependencies }),
      ...peers,
    ])
      keep(next, path);
  };
  for (const dependency of used) keep(dependency, "");
  const dependencies = Object.fromEntries(
    used.toSorted().map((each) => [each, all[`node_modules/${each}`]!.version]),
  );
  const packages = {
    "": { name, dependencies },
    ...Object.fromEntries([...kept].sort(([a], [b]) => (a < b ? -1 : 1))),
  };
  return {
    "package.json": JSON.stringify(
      { name, private: true, type: "module", main: "main.js", dependencies },
      null,
      2,
    ),
    "package-lock.json": JSON.stringify(
      { name, lockfileVersion: 3, requires: true, packages },
      null,
      2,
    ),
  };
}
