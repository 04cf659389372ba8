import { type Prediction, interpret } from "../models/prediction.ts";
import type { Conventions } from "../records/cells.ts";
import { RecordParser } from "../records/parser.ts";
import { fromValue } from "../records/raw.ts";
import { Rejection } from "../records/reasons.ts";
import { type Workload, contextOf, modelOf } from "../workload/define.ts";
import { type FeatureRow, featureComputer } from "./compute.ts";
import { type Encoder, MatrixEncoder, type MatrixStyle } from "./encoding.ts";

/** What a model version learnt besides its ONNX weights. */
export interface Fitted {
  style: MatrixStyle;
  encoders: Encoder[];
  /** The scores of a model that ignores its features. */
  baseline: number[];
  /** As they were in training, so that a later change cannot skew a feature. */
  settings: Conventions & Record<string, unknown>;
}

/**
 * All that surrounds a version's ONNX file. Each version carries its own compiled copy, which later
 * releases must be able to drive: this interface is part of the model format.
 */
export interface Scorer {
  names: string[];
  width: number;
  features(instance: unknown): FeatureRow | { rejected: string };
  encode(rows: readonly FeatureRow[]): Float32Array;
  interpret(scores: readonly number[]): Prediction;
  baseline(row: FeatureRow): Prediction;
  /** The features whose category the training rows never had. */
  unknown(row: FeatureRow): string[];
}

/** From a raw record to its features: the one way, in training and in serving. */
export function featureReader(
  workload: Workload,
  settings: Fitted["settings"],
): Scorer["features"] {
  const parser = new RecordParser(workload, "input");
  const compute = featureComputer(modelOf(workload), contextOf(workload, settings));
  return (instance) => {
    const record = parser.parse(fromValue(workload, instance), settings);
    const row = record instanceof Rejection ? record : compute(record.input);
    return row instanceof Rejection ? { rejected: row.detail } : row;
  };
}

export function createScorer(workload: Workload, fitted: Fitted): Scorer {
  const model = modelOf(workload);
  const encoder = new MatrixEncoder(fitted.encoders, fitted.style);
  const names = fitted.encoders.map(({ name }) => name);
  const levels = fitted.encoders.map((each) =>
    each.kind === "category" ? new Set(each.levels) : undefined,
  );
  return {
    names,
    width: encoder.width,
    features: featureReader(workload, fitted.settings),
    encode: (rows) => encoder.encode(rows),
    interpret: (scores) => interpret(model.target, scores),
    baseline: () => interpret(model.target, fitted.baseline),
    unknown: (row) =>
      names.filter(
        (_, index) => row[index] !== null && levels[index]?.has(String(row[index])) === false,
      ),
  };
}
