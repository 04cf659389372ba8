/** What each runtime ships: the same bytes from any folder, zone or file time. */
import { type Metafile, build } from "esbuild";
import { readFileSync, readdirSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import type { Schedule } from "../../lib/topology/topology.ts";
import { digest } from "../../lib/util/hash.ts";
import type { OwnCodes } from "../../lib/workload/own-model.ts";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { ownRequirements } from "../../project/python.ts";
import { manifestFor } from "./lock.ts";

/** By path, each file's text. */
export type Files = Record<string, string>;
export type ImageName = "beam" | "training" | "serving" | "service" | "batch";

/** The images that are Node alone. */
const ENTRIES = {
  serving: "serving/main.ts",
  service: "serving/cloud-run/main.ts",
  batch: "dataflow/worker/run-job.ts",
};

const read = (path: string): string =>
  readFileSync(join(PACKAGE_ROOT, path), "utf8").replaceAll("\r\n", "\n");

function pythonIn(folder: string, to: string): Files {
  const names = readdirSync(join(PACKAGE_ROOT, folder)).filter((name) => name.endsWith(".py"));
  return Object.fromEntries(names.map((name) => [to + name, read(`${folder}/${name}`)]));
}

/** Millrace's own code does not change while it runs, and `plan` prepares a stack more than once. */
const packages = new Map<string, Promise<Files>>();

function nodePackage(name: string, entry: string): Promise<Files> {
  if (!packages.has(name)) packages.set(name, buildPackage(name, entry));
  return packages.get(name)!;
}

/** A module that starts a thread, and that thread's script, which it looks for beside itself. */
const THREAD = { starter: "lib/aggregates/threaded-bucket.ts", script: "bucket-thread" };

/** Only the code that the entry reaches, and only the packages that this imports. */
async function buildPackage(name: string, entry: string): Promise<Files> {
  const main = await bundle(entry);
  const files: Files = { "main.js": main.text };
  if (main.inputs[THREAD.starter]?.bytesInOutput)
    files[`${THREAD.script}.js`] = (await bundle(`lib/aggregates/${THREAD.script}.ts`)).text;
  const imported = main.imports.filter(({ path }) => !isBuiltin(path));
  const used = new Set(imported.map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)![0]));
  return { ...files, ...manifestFor(`millrace-${name}`, [...used]) };
}

async function bundle(entry: string): Promise<Metafile["outputs"][string] & { text: string }> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: PACKAGE_ROOT,
    entryPoints: [entry],
    bundle: true,
    write: false,
    metafile: true,
    packages: "external",
    format: "esm",
    platform: "node",
    target: "node20",
    // Its comments name each source file, which would change the bytes when an unrelated one moves.
    minifyWhitespace: true,
    lineLimit: 200,
    tsconfigRaw: {},
  });
  return { ...Object.values(metafile.outputs)[0]!, text: outputFiles[0]!.text };
}

export function functionSource(handler: Schedule["handler"]): Promise<Files> {
  return nodePackage(handler, `functions/${handler}.ts`);
}

export async function imageContext(
  image: ImageName,
  { deepLearning = false } = {},
): Promise<Files> {
  switch (image) {
    case "beam":
      return {
        ...(await nodePackage(image, "dataflow/worker/main.ts")),
        ...pythonIn("dataflow/beam", ""),
        ...pythonIn("dataflow/beam/shell", "shell/"),
        Dockerfile: read("dataflow/beam/Dockerfile"),
      };
    case "training":
      return {
        ...(await nodePackage(image, "training/main.ts")),
        ...pythonIn("training/fit", "training/fit/"),
        "requirements.txt": read(`training/fit/requirements${deepLearning ? "-deep" : ""}.txt`),
        Dockerfile: read("training/Dockerfile"),
      };
    default:
      return {
        ...(await nodePackage(image, ENTRIES[image])),
        Dockerfile: read("serving/Dockerfile"),
      };
  }
}

/** The training image of a workload with `python()` candidates. Its last layer has their packages, and its bundle their files. */
export async function withOwnPackages(training: Files, codes: OwnCodes): Promise<Files> {
  const wanted = Object.values(codes).flatMap(({ requirements }) => requirements);
  return {
    ...training,
    "requirements-own.txt": await ownRequirements(wanted),
    Dockerfile: `${training.Dockerfile}\n${read("training/own-packages.Dockerfile")}`,
  };
}

function inOrder(files: Files): [string, string][] {
  return Object.entries(files).sort(([a], [b]) => (a < b ? -1 : 1));
}

export function hashOf(files: Files): string {
  return digest(JSON.stringify(inOrder(files))).slice(0, 16);
}
