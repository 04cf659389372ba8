import type { Target } from "../workload/model.ts";
import type { Metrics } from "./metrics.ts";

export interface Trial {
  candidate: string;
  parameters: Record<string, number | string>;
  /** What became of the rows before a time; null if all rows counted alike. */
  history: { since: string; older: "dropped" | "marked" } | null;
  /** On the validation rows. */
  metrics: Metrics;
}

/** How the challenger did on rows that it had not seen. */
export interface Gate {
  passed: boolean;
  reason: string;
  rows: number;
  metrics: Metrics;
  baseline: { name: string; metrics: Metrics };
  /** `stored` when there were no new rows to score the champion on. */
  champion: { version: string; metrics: Metrics; stored: boolean } | null;
}

/** The record of how a model version was made. Times are ISO text. */
export interface ModelCard {
  workload: string;
  runId: string;
  codeHash: string;
  /** Of the reducer whose windows it was trained on, if there is one. */
  reducerHash: string | null;
  trainedAt: string;
  target: Target;
  /** The rows that the weights were fitted on. */
  rows: number;
  from: string;
  /** The newest event, and the newest label, that training could see. */
  to: string;
  labelledThrough: string;
  synthetic: boolean;
  chosen: Trial;
  /** The best trial of each candidate. */
  candidates: Trial[];
  trials: Trial[];
  gate: Gate;
  /** By feature, how much the loss grows when it is shuffled, as a share of the loss. */
  importance: Record<string, number>;
}
