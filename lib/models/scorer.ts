import { AFTER_FEATURES, type FeatureRow } from "../features/compute.ts";
import { MatrixEncoder, stepShapeOf } from "../features/encoding.ts";
import { summaryOf } from "../features/learnt.ts";
import { type Fitted, featureReader } from "../features/reader.ts";
import type { Prediction } from "../ports/endpoint.ts";
import { hasInterval } from "../workload/model.ts";
import { type Workload, modelOf } from "../workload/workload.ts";
import { interpret } from "./prediction.ts";

/**
 * All that surrounds a version's ONNX file. Each version carries its own compiled copy, which later
 * releases must be able to drive: this interface is part of the model format.
 */
export interface Scorer {
  names: string[];
  width: number;
  features(instance: unknown): FeatureRow | { rejected: string };
  encode(rows: readonly FeatureRow[]): Float32Array;
  interpret(scores: readonly number[], row: FeatureRow): Prediction;
  baseline(row: FeatureRow): Prediction;
  /** The features whose category the training rows never had. */
  unknown(row: FeatureRow): string[];
}

export function createScorer(workload: Workload, fitted: Fitted): Scorer {
  const model = modelOf(workload);
  const encoder = new MatrixEncoder(fitted.encoders, fitted.style, stepShapeOf(model));
  const names = fitted.encoders.map(({ name }) => name);
  const levels = fitted.encoders.map((each) =>
    each.kind === "category" ? new Set(each.levels) : undefined,
  );
  return {
    names,
    width: encoder.width,
    features: featureReader(workload, fitted, fitted.style === "sequence"),
    encode: (rows) => encoder.encode(rows),
    interpret(scores, row) {
      const cold =
        model.steps && Number(row[names.length + AFTER_FEATURES.stepCount]) < model.steps.length;
      return model.steps
        ? { ...interpret(model.target, scores), cold }
        : interpret(model.target, scores);
    },
    baseline(row) {
      const group = summaryOf(
        fitted.learnt,
        String(row[names.length + AFTER_FEATURES.baselineKey]),
      );
      const scores =
        group && (hasInterval(model.target) ? [group.p10, group.median, group.p90] : [group.mean]);
      return interpret(model.target, scores ?? fitted.baseline);
    },
    unknown: (row) =>
      names.filter(
        (_, index) => row[index] !== null && levels[index]?.has(String(row[index])) === false,
      ),
  };
}
