import { UsageError } from "../util/errors.ts";
import { listOf } from "../util/wording.ts";

export const CANDIDATE_KINDS = ["linear", "forest", "xgboost", "tft"] as const;

/** A kind of model to try. Options that are given are fixed, and the rest are tuned. */
export interface Candidate {
  kind: (typeof CANDIDATE_KINDS)[number];
  fixed: { trees?: number; depth?: number; width?: number; epochs?: number };
}

/** Ridge or logistic regression on one-hot categories and scaled numbers. */
export function linear(): Candidate {
  return { kind: "linear", fixed: {} };
}

export function forest(options: { trees?: number; depth?: number } = {}): Candidate {
  return { kind: "forest", fixed: options };
}

export function xgboost(options: { trees?: number; depth?: number } = {}): Candidate {
  return { kind: "xgboost", fixed: options };
}

/**
 * A Temporal Fusion Transformer, for a model with `steps` and an interval. It needs a large install,
 * so it is tried only when the `candidates` setting names it.
 */
export function tft(options: { width?: number; epochs?: number } = {}): Candidate {
  return { kind: "tft", fixed: options };
}

/** The candidates that a run tries. */
export function chosenCandidates(
  declared: readonly Candidate[],
  asked: readonly string[] | undefined,
): Candidate[] {
  const kinds: string[] = declared.map(({ kind }) => kind);
  const stranger = asked?.find((kind) => !kinds.includes(kind));
  if (stranger)
    throw new UsageError(
      `The model has no candidate ${stranger}. Set candidates to ${listOf(kinds, "or")}.`,
    );
  const chosen = declared.filter(({ kind }) => (asked ? asked.includes(kind) : kind !== "tft"));
  return chosen.length > 0 ? chosen : [...declared];
}
