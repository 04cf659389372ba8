import { join } from "node:path";
import { moveEndpoint } from "../functions/rollout.ts";
import { withLock } from "../lib/local/lock.ts";
import { bundleDefinition } from "../lib/project/compile.ts";
import type { Reporter } from "../lib/services.ts";
import { type Trained, runPipeline } from "../training/pipeline.ts";
import { planRun } from "../training/run.ts";
import type { OpenWorkload } from "./session.ts";

/** Trains in this process, after any other run on this home, and deploys what the gate allows. */
export function trainLocally(services: OpenWorkload, reporter: Reporter): Promise<Trained> {
  const train = async (): Promise<Trained> => {
    const bundle = await bundleDefinition(services.file);
    const run = await planRun(services, bundle);
    const trained = await runPipeline(
      { services, run, bundle, reporter },
      join(services.folder, "training"),
    );
    while (await moveEndpoint(services));
    return trained;
  };
  return withLock(join(services.folder, "training.lock"), train, () =>
    reporter.warn("Waiting for another training run to end."),
  );
}
