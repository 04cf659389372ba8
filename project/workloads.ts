import { existsSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { UsageError, UserError } from "../lib/util/errors.ts";
import { listOf } from "../lib/util/wording.ts";
import type { Workload } from "../lib/workload/workload.ts";
import { loadDefinition } from "./compile.ts";
import { PACKAGE_ROOT } from "./paths.ts";

export interface FoundWorkload {
  workload: Workload;
  file: string;
}

function definitionsIn(root: string): Map<string, string> {
  const folder = join(root, "workloads");
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  const files = names.map((name) => [name, join(folder, name, "index.ts")] as const);
  return new Map(files.filter(([, file]) => existsSync(file)));
}

export function ownWorkloadNames(root: string): string[] {
  return [...definitionsIn(root).keys()];
}

/** The project's own workloads, or the shipped ones if it has none. */
export function workloadNames(root: string): string[] {
  const own = ownWorkloadNames(root);
  return own.length > 0 ? own : ownWorkloadNames(PACKAGE_ROOT);
}

/** Looks in the project's `workloads/`, then among the shipped ones. */
export async function findWorkload(root: string, name: string): Promise<FoundWorkload> {
  const known = new Map([...definitionsIn(PACKAGE_ROOT), ...definitionsIn(root)]);
  const file = known.get(name);
  if (file === undefined) {
    throw new UsageError(
      `There is no workload "${name}". Choose ${listOf([...known.keys()], "or")}.`,
    );
  }
  const workload = await loadDefinition(file);
  if (workload.name !== name) {
    throw new UserError(
      `workloads/${name} defines "${workload.name}". Give the folder and the workload one name.`,
    );
  }
  return { workload, file };
}

/** The shipped workload that `demo` runs when it is given none. */
export function demoWorkload(): string {
  const defaults = readFileSync(join(PACKAGE_ROOT, "workloads/defaults.json"), "utf8");
  return (JSON.parse(defaults) as { demo: string }).demo;
}
