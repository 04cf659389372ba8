import type { Example } from "../features/compute.ts";
import type { Target } from "../workload/model.ts";
import type { Values } from "../workload/schema.ts";
import { type Metrics, measure } from "./metrics.ts";
import type { Predictor } from "./predictor.ts";

export interface LabelledRecord {
  input: Values;
  label: number;
}

/** The records as one model sees them, less those that it refuses. */
export function examplesFor({ scorer }: Predictor, records: readonly LabelledRecord[]): Example[] {
  return records.flatMap(({ input, label }) => {
    const features = scorer.features(input);
    return Array.isArray(features) ? [{ features, label }] : [];
  });
}

export async function measureOn(
  target: Target,
  predictor: Predictor,
  examples: readonly Example[],
): Promise<Metrics> {
  const predictions = await predictor.score(examples.map(({ features }) => features));
  return measure(
    target,
    predictions,
    examples.map(({ label }) => label),
  );
}

/** Scores two models on the same rows: those that both take. */
export async function compareOn(
  target: Target,
  records: readonly LabelledRecord[],
  ...pair: [Predictor, Predictor]
): Promise<{ rows: number; metrics: [Metrics, Metrics] }> {
  const shared = records.filter(({ input }) =>
    pair.every(({ scorer }) => Array.isArray(scorer.features(input))),
  );
  const score = (predictor: Predictor): Promise<Metrics> =>
    measureOn(target, predictor, examplesFor(predictor, shared));
  return { rows: shared.length, metrics: [await score(pair[0]), await score(pair[1])] };
}
