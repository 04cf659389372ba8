import { rm } from "node:fs/promises";
import type { Card } from "../lib/models/card.ts";
import { readCard } from "../lib/models/folder.ts";
import { offerVersion } from "../lib/rollout/change.ts";
import { chosenCandidates } from "../lib/workload/candidates.ts";
import { modelOf } from "../lib/workload/define.ts";
import { warmUpFitting } from "./fit-process.ts";
import { folderOf } from "../lib/retrain/run.ts";
import { fittingPython } from "./python.ts";
import { evaluate } from "./steps/evaluate.ts";
import { extract } from "./steps/extract.ts";
import { prepare } from "./steps/prepare.ts";
import { register } from "./steps/register.ts";
import { tune } from "./steps/tune.ts";
import { type StepContext, Workspace } from "./workspace.ts";

/** In order. Each reads only what earlier ones left in the workspace. */
export const STEPS = { extract, prepare, tune, evaluate, register };

export interface Trained {
  version: string;
  card: Card;
  /** This run had been done before, so nothing was fitted. */
  repeated: boolean;
}

/** Runs the steps in this process, in the scratch `folder`, and offers the result for rollout. */
export async function runPipeline(
  context: Omit<StepContext, "workspace">,
  folder: string,
): Promise<Trained> {
  const { registry, models, workload, settings } = context.services;
  const candidates = chosenCandidates(modelOf(workload).candidates, settings.candidates);
  const modelFolder = folderOf(context.run);
  const repeated = (await registry.list()).some((entry) => entry.folder === modelFolder);
  try {
    const workspace = new Workspace(folder);
    if (!repeated)
      warmUpFitting(
        await fittingPython(
          context.reporter,
          candidates.some(({ kind }) => kind === "tft"),
        ),
      );
    for (const step of repeated ? [] : Object.values(STEPS)) await step({ ...context, workspace });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
  const { version } = await registry.register(modelFolder);
  const card = await readCard(models, modelFolder);
  await offerVersion(context.services, version, card);
  return { version, card, repeated };
}
