import { join } from "node:path";
import { withLock } from "../adapters/local/lock.ts";
import { noteRunByHand, noteRunFailure } from "../lib/retrain/history.ts";
import { moveEndpoint } from "../lib/loop/rollout.ts";
import type { TrainingRun } from "../lib/ports/pipeline-runner.ts";
import type { Reporter } from "../lib/ports/reporter.ts";
import { planRun } from "../lib/retrain/run.ts";
import { digest } from "../lib/util/hash.ts";
import { bundleDefinition } from "../project/compile.ts";
import { type Trained, runPipeline } from "../training/pipeline.ts";
import { deriveLocally } from "./derive-locally.ts";
import { type LocalWorkload } from "./local-workload.ts";

/** Does a run in this process, after any other on this home. `plan` is called when its turn comes. */
export function runInTurn(
  services: LocalWorkload,
  bundle: string,
  plan: () => Promise<TrainingRun>,
  reporter: Reporter,
): Promise<Trained> {
  return withLock(
    services.trainingLock,
    async () =>
      runPipeline(
        { services, run: await plan(), bundle, reporter },
        join(services.folder, "training"),
      ),
    () => reporter.warn("Waiting for another training run to end."),
  );
}

/** Trains on what is stored now, and deploys what the gate allows. */
export async function trainLocally(services: LocalWorkload, reporter: Reporter): Promise<Trained> {
  const bundle = await bundleDefinition(services.file);
  await deriveLocally(services, reporter);
  let run: TrainingRun | undefined;
  const plan = async (): Promise<TrainingRun> => {
    run = await planRun(services, digest(bundle));
    await noteRunByHand(services, run);
    return run;
  };
  const trained = await runInTurn(services, bundle, plan, reporter).catch(
    async (error: unknown) => {
      if (run) await noteRunFailure(services, run);
      throw error;
    },
  );
  while (await moveEndpoint(services));
  return trained;
}
