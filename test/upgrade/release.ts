// An earlier release, built from this repository's history and installed as a user would have it.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { cacheFolder } from "../../project/python.ts";

const RELEASE_1 = "bbf56bd";
/** A project has one copy of each of these, whichever Millrace it has. */
const PEERS = ["@pulumi", "zod"];

export const releaseFolder = join(cacheFolder(), `release-${RELEASE_1}`);

/** Builds release 1 in the cache, unless that has been done. This needs the npm registry. */
export function buildRelease() {
  const ready = join(releaseFolder, ".ready");
  if (existsSync(ready)) return;
  console.error("Building release 1. This happens once.");
  rmSync(releaseFolder, { recursive: true, force: true });
  mkdirSync(releaseFolder, { recursive: true });
  execFileSync("tar", ["-x", "-C", releaseFolder], { input: sourcesOfRelease() });
  execFileSync(process.execPath, ["scripts/setup.js"], { cwd: releaseFolder, stdio: "inherit" });
  writeFileSync(ready, "");
}

function sourcesOfRelease() {
  try {
    return execFileSync("git", ["archive", RELEASE_1], { cwd: PACKAGE_ROOT, maxBuffer: 2 ** 28 });
  } catch {
    throw new Error(`This clone lacks the commit ${RELEASE_1}. Run: git fetch --unshallow`);
  }
}

/** Makes `root` a user's project that has the workloads of `project/`, and release 1 installed. */
export function projectOnRelease(root) {
  cpSync(join(import.meta.dirname, "project"), root, { recursive: true });
  writeFileSync(join(root, "package.json"), '{ "type": "module" }');
  writeFileSync(join(root, "Pulumi.yaml"), "name: millrace\nruntime: nodejs\n");
  const installed = join(root, "node_modules/millrace");
  mkdirSync(join(installed, "node_modules"), { recursive: true });
  for (const peer of PEERS)
    symlinkSync(join(PACKAGE_ROOT, "node_modules", peer), join(root, "node_modules", peer));

  const { files } = JSON.parse(readFileSync(join(releaseFolder, "package.json"), "utf8"));
  for (const name of ["package.json", ...files.filter((each) => !each.startsWith("!"))])
    cpSync(join(releaseFolder, name), join(installed, name), { recursive: true });
  for (const name of readdirSync(join(releaseFolder, "node_modules"))) {
    if (PEERS.includes(name)) continue;
    symlinkSync(join(releaseFolder, "node_modules", name), join(installed, "node_modules", name));
  }
  return root;
}

/** Replaces the project's Millrace by this checkout. */
export function upgrade(root) {
  const installed = join(root, "node_modules/millrace");
  rmSync(installed, { recursive: true });
  symlinkSync(PACKAGE_ROOT, installed);
  return root;
}
