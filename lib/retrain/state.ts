import type { ObjectStore } from "../ports/object-store.ts";
import type { TrainingRun } from "../ports/pipeline-runner.ts";
import { StoredState } from "../ports/stored-state.ts";

export const RETRAIN_OBJECT = "state/retrain.json";

export type Trigger = "first-model" | "drift" | "follow-up" | "new-reducer" | "schedule";

export interface RunRecord {
  run: TrainingRun;
  trigger: Trigger;
  reason: string;
  /** On the data's clock. */
  startedAt: string;
  state: "running" | "succeeded" | "failed";
  error?: string;
  /** How often it has been started again, and when it last failed by the wall clock. */
  retries?: number;
  failedAt?: number;
}

export interface RetrainState {
  /** The newest runs that the loop started, oldest first. */
  runs: RunRecord[];
  /** The newest incidents that were acted on. */
  incidents: string[];
  /** The champion that the last of them was about. */
  alerted: string | null;
}

export const REMEMBERED = 50;

export function retrainState(models: ObjectStore): StoredState<RetrainState> {
  return new StoredState<RetrainState>(models, RETRAIN_OBJECT, {
    runs: [],
    incidents: [],
    alerted: null,
  });
}
