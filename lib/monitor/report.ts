/** What can change about a model's world. A breach of one of these starts a retraining. */
export const DRIFT_CHECKS = [
  "feature-drift",
  "prediction-drift",
  "class-imbalance",
  "model-error",
] as const;

/** What can be wrong with the data itself, which no retraining mends. */
export const HEALTH_CHECKS = [
  "rejects",
  "nulls",
  "unknown-categories",
  "staleness",
  "unscored",
  "off-clock",
  "unlabelled",
  "aggregate-skew",
] as const;

export type Check = (typeof DRIFT_CHECKS)[number] | (typeof HEALTH_CHECKS)[number];

/** One thing that was measured. */
export interface Measure {
  check: Check;
  /** The feature, or what else it is of. */
  subject: string;
  /** The version whose predictions, and whose reference, it is about. */
  version?: string;
  value: number;
  /** The setting, widened by what chance gives at this number of rows. */
  threshold: number;
  /** Above 1 it is a breach. */
  severity: number;
  rows: number;
  message: string;
  lInfinity?: number;
  /** For a feature, its share in what all features are worth to the model, from 0 to 1. */
  reliance?: number;
  distribution?: { bins: string[]; ordered: boolean; reference: number[]; live: number[] };
  /** When the change seems to have begun, if not at the start of the window. */
  since?: string;
}

export interface Report {
  verdict: "ok" | "drift" | "too-little-data";
  /** The measures that are breaches, the worst first, without their distributions. */
  findings: Measure[];
  measures: Measure[];
  window: { from: string; to: string };
  /** Problems that still hold and that no measure shows, such as a failed run or an unread file. */
  warnings: string[];
  /** The predictions in the window. */
  rows: number;
}

export function isDrift({ check }: Measure): boolean {
  return (DRIFT_CHECKS as readonly Check[]).includes(check);
}

export function measured(measure: Omit<Measure, "severity">): Measure {
  return { ...measure, severity: measure.value / measure.threshold };
}

/** `enough` says whether there were rows enough to call the absence of drift "ok". */
export function conclude(
  measures: Measure[],
  enough: boolean,
): Pick<Report, "verdict" | "findings" | "measures"> {
  const findings = measures
    .filter(({ severity }) => severity > 1)
    .sort((a, b) => b.severity - a.severity)
    .map((measure) => ({ ...measure, distribution: undefined }));
  const verdict = findings.some(isDrift) ? "drift" : enough ? "ok" : "too-little-data";
  return { verdict, findings, measures };
}
