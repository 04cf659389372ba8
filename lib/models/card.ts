import type { Signatures } from "../aggregates/bound.ts";
import type { Prediction } from "../ports/endpoint.ts";
import type { Target } from "../workload/model.ts";
import type { Metrics } from "./metrics.ts";
import type { Rarity } from "./rarity.ts";

export interface Trial {
  candidate: string;
  parameters: Record<string, number | string>;
  /** What became of the rows before a time; null if all rows counted alike. */
  history: { since: string; older: "dropped" | "marked" } | null;
  /** On the validation rows. */
  metrics: Metrics;
}

/** How the champion did, on those of the gate's rows that both models take. */
export interface GateRival {
  version: string;
  metrics: Metrics;
  /** Whether it has learnt from these rows, so that its predictions are those of its own gate. */
  stored: boolean;
  /** The number of those rows, and the challenger's metrics on them. Release 1 did not record these. */
  rows?: number;
  challengerMetrics?: Metrics;
}

/** By a short hash of its id, what a version predicted for each row of its gate, before its refit. */
export type HeldOutPredictions = Record<string, Prediction>;

/** How the challenger did on rows that it had not seen. */
export interface Gate {
  passed: boolean;
  reason: string;
  rows: number;
  metrics: Metrics;
  baseline: { name: string; metrics: Metrics };
  champion: GateRival | null;
  /** The champion, if it could not be compared: it predicts something else, or takes none of the rows. */
  incomparable?: string;
}

/** The record of how a model version was made. Times are ISO text. */
export interface ModelCard {
  workload: string;
  runId: string;
  codeHash: string;
  /** Of the definition's own code. Release 1 did not record it. */
  sourceHash?: string;
  /** Of the reducer whose windows it was trained on, if there is one. */
  reducerHash: string | null;
  /** The aggregates that it reads, if it reads any. */
  aggregates?: Signatures;
  /** The milliseconds before the gate's rows from which its challenger learnt nothing, as labels come late. */
  gap?: number;
  rarity?: Rarity;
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
