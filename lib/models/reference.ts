import type { Rarity } from "./rarity.ts";

/** Equal widths whose first and last bin are open, or levels with a last bin for all others. */
export type Bins = { low: number; width: number } | { levels: string[] };

/** Counts by part of the week, so that a night can be compared with nights. */
export interface Histogram {
  bins: Bins;
  counts: Record<number, number[]>;
}

export interface FeatureReference {
  name: string;
  /** Of the values that are present. */
  histogram: Histogram;
  nullShare: number;
  /** The share of new categories to expect, since some are always too rare to have been seen. */
  unknownShare: number;
}

/** What traffic looked like when a model version was made. */
export interface Reference {
  /** The time of its oldest row. */
  since: number;
  /** Calendar features are left out: time passes, and that is no drift. */
  features: FeatureReference[];
  prediction: Histogram;
  decision?: Histogram;
  label?: Histogram;
  /** At the gate: the mean absolute error, or the log loss. */
  error: number;
  rarity?: Rarity;
}
