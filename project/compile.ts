import { SourceMap, type SourceMapPayload, createRequire } from "node:module";
import { dirname, join, relative, resolve } from "node:path";
import { type BuildFailure, type BuildOptions, type BuildResult, build } from "esbuild";
import * as zod from "zod";
import * as millrace from "../lib/index.ts";
import { UserError, messageOf } from "../lib/util/errors.ts";
import { evaluateModule } from "../lib/util/evaluate-module.ts";
import { digest } from "../lib/util/hash.ts";
import { lastResults } from "../lib/util/last-results.ts";
import { ownCodesOf, withOwnCodes } from "../lib/workload/own-model.ts";
import type { Workload } from "../lib/workload/workload.ts";
import { readOwnCodes } from "./own-code.ts";
import { PACKAGE_ROOT } from "./paths.ts";

const FILENAME = "millrace-workload";

/** Runs a definition against this process's own Millrace and zod. */
export async function loadDefinition(file: string): Promise<Workload> {
  const shared = { millrace, zod, "zod/v4": zod };
  const [map, code] = await compile(file, {
    entryPoints: [file],
    external: Object.keys(shared),
    sourcemap: "external",
    // This drops the comments that name paths, so the code hashes the same in any folder.
    minifyWhitespace: true,
    minifyIdentifiers: true,
  });
  let workload: Workload | undefined;
  try {
    workload = evaluateModule<{ default?: Workload }>(code!, FILENAME, shared).default;
  } catch (error) {
    throw new UserError(`${placeOf(error, file, map!)}: ${messageOf(error)}`);
  }
  if (workload?.schemas)
    return withOwnCodes(
      { ...workload, sourceHash: digest(code!) },
      await readOwnCodes(workload, file),
    );
  throw new UserError(`${shown(file)} must have: export default defineWorkload({ ... })`);
}

/** A bundle takes ten times as long as loading its definition, and `plan` asks for each more than once. */
const bundles = lastResults<Promise<string>>(20);

/**
 * Compiles a definition with all that it imports into one script, the same bytes from any folder.
 * A model version keeps it, and so goes on computing features as it did in training.
 * Models use its `model`. Its `workload` is for a stack's runtimes, which are of the same version.
 */
export async function bundleDefinition(file: string): Promise<string> {
  const workload = await loadDefinition(file);
  const codes = JSON.stringify(ownCodesOf(workload));
  return bundles(JSON.stringify([file, workload.sourceHash, codes]), () => bundle(file, codes));
}

async function bundle(file: string, codes: string): Promise<string> {
  const contents = `
    import defined from ${JSON.stringify(file)};
    import { bundleOf } from "./lib/models/scorer.ts";
    import { withOwnCodes } from "./lib/workload/own-model.ts";
    export const workload = withOwnCodes(defined, ${codes});
    export const model = bundleOf(workload);`;
  const zodRoot = dirname(createRequire(import.meta.url).resolve("zod/package.json"));
  const zodEntry = join(zodRoot, "index.js");
  const [code] = await compile(file, {
    stdin: { contents, resolveDir: PACKAGE_ROOT },
    alias: { millrace: join(PACKAGE_ROOT, "lib/index.ts"), zod: zodEntry, "zod/v4": zodEntry },
    minify: true,
    legalComments: "eof",
  });
  return code!;
}

async function compile(file: string, options: BuildOptions): Promise<string[]> {
  try {
    const result: BuildResult = await build({
      ...options,
      // Left to itself, esbuild keeps the folder that the process had at first, which may be gone.
      absWorkingDir: PACKAGE_ROOT,
      outfile: join(dirname(file), FILENAME),
      bundle: true,
      write: false,
      format: "cjs",
      platform: "node",
      target: "node20",
      // No tsconfig.json on the way may change the output.
      tsconfigRaw: { compilerOptions: { alwaysStrict: true } },
      logLevel: "silent",
    });
    return result.outputFiles!.map(({ text }) => text);
  } catch (error) {
    const first = (error as Partial<BuildFailure>).errors?.[0];
    if (!first) throw error;
    const { location, text } = first;
    throw new UserError(
      `${location ? `${shown(resolve(PACKAGE_ROOT, location.file))}:${location.line}` : shown(file)}: ${text}`,
    );
  }
}

/** The innermost line of the user's own code in an error's stack. */
function placeOf(error: unknown, file: string, map: string): string {
  const frame = new RegExp(`${FILENAME}:(\\d+):(\\d+)`).exec((error as Error | null)?.stack ?? "");
  const entry =
    frame &&
    new SourceMap(JSON.parse(map) as SourceMapPayload).findEntry(+frame[1]! - 1, +frame[2]! - 1);
  return entry && "originalSource" in entry
    ? `${shown(resolve(dirname(file), entry.originalSource))}:${entry.originalLine + 1}`
    : shown(file);
}

function shown(file: string): string {
  return relative(process.cwd(), file);
}
