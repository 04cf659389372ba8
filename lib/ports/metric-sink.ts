export type GaugeName =
  | "feature-drift"
  | "prediction-drift"
  | "class-imbalance"
  | "model-error"
  | "rejects"
  | "nulls"
  | "unknown-categories"
  | "staleness"
  | "unscored"
  | "off-clock"
  | "unlabelled"
  | "aggregate-skew"
  | "no-model"
  | "stale-feed"
  | "needs-labels"
  | "training-failed"
  | "rolled-back";

/** A measure over its threshold, so that a changed setting needs no change to a policy. */
export interface Gauge {
  name: GaugeName;
  value: number;
  /** What a person should read if it is a breach. */
  note?: string;
}

export interface MetricSink {
  /** The topology's alert policies watch these, and notify the alerts topic. */
  write(gauges: readonly Gauge[]): Promise<void>;
}
