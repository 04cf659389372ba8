import { rm } from "node:fs/promises";
import { readCard } from "../lib/models/folder.ts";
import { folderOf } from "../lib/retrain/run.ts";
import { offerVersion } from "../lib/rollout/change.ts";
import type { ModelCard } from "../lib/stored/schemas/model.ts";
import type { StepName } from "../lib/topology/pipeline-spec.ts";
import { withFrugalHeap } from "../lib/util/frugal-heap.ts";
import { chosenCandidates } from "../lib/workload/candidates.ts";
import { modelOf } from "../lib/workload/workload.ts";
import { fittingPython } from "../project/python.ts";
import { fitProcesses } from "./fit-process.ts";
import { evaluate } from "./steps/evaluate.ts";
import { extract } from "./steps/extract.ts";
import { prepare } from "./steps/prepare.ts";
import { register } from "./steps/register.ts";
import { tune } from "./steps/tune.ts";
import { type StepContext, Workspace } from "./workspace.ts";

/** In order. Each reads only what earlier ones left in the workspace. */
export const STEPS: Record<StepName, (context: StepContext) => Promise<void>> = {
  extract,
  prepare,
  tune,
  evaluate,
  register,
};

/** From so many rows on, starting Python again is a small part of a run. */
const MANY_ROWS = 100_000;

export interface Trained {
  version: string;
  card: ModelCard;
  /** This run had been done before, so nothing was fitted. */
  repeated: boolean;
}

/** Runs the steps in this process, in the scratch `folder`, and offers the result for rollout. */
export async function runPipeline(
  context: Omit<StepContext, "workspace">,
  folder: string,
): Promise<Trained> {
  const { registry, workload, settings } = context.services;
  const candidates = chosenCandidates(modelOf(workload).candidates, settings.candidates);
  const modelFolder = folderOf(context.run);
  const repeated = (await registry.list()).some((entry) => entry.folder === modelFolder);
  try {
    const workspace = new Workspace(folder);
    const isDeep = candidates.some(({ kind }) => kind === "tft");
    const python =
      !repeated &&
      candidates.some(({ own }) => !own) &&
      (await fittingPython(context.reporter, isDeep));
    await withFrugalHeap(async () => {
      for (const step of repeated ? [] : Object.values(STEPS)) {
        await step({ ...context, workspace });
        // Python starts while the rows are prepared. Extracting them, and the fill that follows a large run, need its memory.
        if (step === extract && python) fitProcesses.warmUp(python);
        if (step === register && (await workspace.load("extracted")).rows > MANY_ROWS)
          fitProcesses.endIdle();
      }
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
  return { ...(await handOver(context)), repeated };
}

/** Offers a run's registered version for rollout. Doing so again changes nothing. */
export async function handOver({
  services,
  run,
}: Pick<StepContext, "services" | "run">): Promise<Omit<Trained, "repeated">> {
  const { version, folder } = await services.registry.register(folderOf(run));
  const card = await readCard(services.models, folder);
  await offerVersion(services, version, card);
  return { version, card };
}
