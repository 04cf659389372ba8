import { join } from "node:path";
import { moveEndpoint } from "../functions/rollout.ts";
import { digest } from "../lib/hash.ts";
import { withLock } from "../lib/local/lock.ts";
import { bundleDefinition } from "../lib/project/compile.ts";
import { type TrainingRun, planRun } from "../lib/retrain/run.ts";
import type { Reporter } from "../lib/services.ts";
import { type Trained, runPipeline } from "../training/pipeline.ts";
import type { OpenWorkload } from "./session.ts";

/** Does a run in this process, after any other on this home. `plan` is called when its turn comes. */
export function runInTurn(
  services: OpenWorkload,
  bundle: string,
  plan: () => Promise<TrainingRun>,
  reporter: Reporter,
): Promise<Trained> {
  return withLock(
    join(services.folder, "training.lock"),
    async () =>
      runPipeline(
        { services, run: await plan(), bundle, reporter },
        join(services.folder, "training"),
      ),
    () => reporter.warn("Waiting for another training run to end."),
  );
}

/** Trains on what is stored now, and deploys what the gate allows. */
export async function trainLocally(services: OpenWorkload, reporter: Reporter): Promise<Trained> {
  const bundle = await bundleDefinition(services.file);
  const trained = await runInTurn(
    services,
    bundle,
    () => planRun(services, digest(bundle)),
    reporter,
  );
  while (await moveEndpoint(services));
  return trained;
}
