import type { Prediction } from "../ports/endpoint.ts";
import type { Target } from "../workload/model.ts";
import type { Value } from "../workload/schema.ts";

/** Turns a model's output into a prediction: one number, or a probability for each class. */
export function interpret(target: Target, scores: readonly number[]): Prediction {
  if (target.task === "regression") {
    if (target.predicts === "counts") return { prediction: tidy(Math.max(0, scores[0]!)) };
    if (target.predicts !== "interval") return { prediction: tidy(scores[0]!) };
    // Quantiles that are fitted apart can cross.
    const [p10, prediction, p90] = scores.map(tidy).sort((a, b) => a - b);
    return { prediction: prediction!, p10, p90 };
  }
  const probabilities = scores.map((score) => tidy(Math.min(1, Math.max(0, score))));
  // Choosing a class avoids the cost of missing it, so the cheapest choice avoids the most.
  const avoided = target.classes.map(({ cost }, index) => cost * probabilities[index]!);
  const chosen = avoided.lastIndexOf(Math.max(...avoided));
  const decision = target.classes[chosen]!.name;
  if (target.classes.length === 2) return { prediction: probabilities[1]!, decision };
  return {
    prediction: probabilities[chosen]!,
    decision,
    probabilities: Object.fromEntries(
      target.classes.map(({ name }, index) => [name, probabilities[index]!]),
    ),
  };
}

/** A stored label as a number: itself, or its class's position. Undefined if it is neither. */
export function labelNumber(target: Target, value: Value): number | undefined {
  if (target.task === "regression") return typeof value === "number" ? value : undefined;
  const index = target.classes.findIndex((candidate) => candidate.value === value);
  return index < 0 ? undefined : index;
}

/** Drops the digits that a 32-bit result does not have. */
function tidy(value: number): number {
  return Number(value.toPrecision(7));
}
