import type { ObjectStore } from "../../lib/ports/object-store.ts";
import type { RunStatus } from "../../lib/ports/pipeline-runner.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";

/** The variable by which a training job is told its run. */
export const RUN_VARIABLE = "MILLRACE_RUN";

interface RunRecord {
  status?: RunStatus;
  startedAt: number;
}

/** How a training run on Cloud Run stands. */
export function runRecord(models: ObjectStore, id: string): StoredState<RunRecord> {
  return new StoredState<RunRecord>(models, `state/runs/${id}.json`, { startedAt: 0 });
}
