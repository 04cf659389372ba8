import { messageOf } from "../errors.ts";
import { Rejection } from "../records/reasons.ts";
import type { Context, ModelSpec } from "../workload/model.ts";
import type { Values } from "../workload/schema.ts";

/** Text is a category, and null is a missing value. */
export type FeatureCell = number | string | null;
/** One record's features, in the order of the model's definition. */
export type FeatureRow = FeatureCell[];

/** `label` is the number to predict, or the position of the class. */
export interface Example {
  features: FeatureRow;
  label: number;
}

/** Models compute in 32 bits, where anything larger is infinite. */
const LARGEST = 1e30;

export function featureComputer(
  model: ModelSpec,
  context: Context,
): (input: Values) => FeatureRow | Rejection {
  const features = Object.entries(model.features);
  return (input) => {
    const row: FeatureRow = [];
    for (const [name, feature] of features) {
      try {
        row.push(toCell(feature(input, context)));
      } catch (error) {
        return new Rejection(`the feature ${name} failed`, `(${messageOf(error)})`);
      }
    }
    return row;
  };
}

function toCell(value: unknown): FeatureCell {
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return Number(value);
  if (typeof value === "number") return Math.abs(value) < LARGEST ? value : null;
  if (value === null || value === undefined) return null;
  throw new TypeError("a feature returns a number, a string, a boolean or nothing");
}
