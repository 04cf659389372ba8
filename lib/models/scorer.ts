import { AFTER_FEATURES, type FeatureRow, featureComputer } from "../features/compute.ts";
import {
  type Encoder,
  MatrixEncoder,
  type MatrixStyle,
  stepShapeOf,
} from "../features/encoding.ts";
import { type Learnt, summaryOf } from "../features/learnt.ts";
import { fromValue } from "../readers/raw-record.ts";
import type { Conventions } from "../records/cells.ts";
import { RecordParser } from "../records/parser.ts";
import { Rejection } from "../records/reasons.ts";
import { windowReader } from "../records/windows.ts";
import { type Workload, contextOf, modelOf } from "../workload/define.ts";
import { type FeatureContext, hasInterval } from "../workload/model.ts";
import type { Values } from "../workload/schema.ts";
import { type Prediction, interpret } from "./prediction.ts";

/** What a model version learnt besides its ONNX weights. */
export interface Fitted {
  style: MatrixStyle;
  encoders: Encoder[];
  /** The scores of a model that ignores its features. */
  baseline: number[];
  learnt: Learnt;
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
  interpret(scores: readonly number[], row: FeatureRow): Prediction;
  baseline(row: FeatureRow): Prediction;
  /** The features whose category the training rows never had. */
  unknown(row: FeatureRow): string[];
}

/** From a raw record, or a raw window, to what the features read. */
export function inputReader(
  workload: Workload,
  settings: Fitted["settings"],
): (instance: unknown) => Values | Rejection {
  if (workload.reducer) return windowReader(workload.reducer.window, workload.zone, settings);
  const parser = new RecordParser(workload, "input", settings);
  return (instance) => {
    const record = parser.parse(fromValue(workload, instance), settings);
    return record instanceof Rejection ? record : record.input;
  };
}

export function featureContext(
  workload: Workload,
  { settings, learnt }: Pick<Fitted, "settings" | "learnt">,
): FeatureContext {
  return { ...contextOf(workload, settings), learnt: (key) => summaryOf(learnt, key) };
}

/** From a raw record to its features: the one way, in training and in serving. */
export function featureReader(
  workload: Workload,
  fitted: Pick<Fitted, "settings" | "learnt">,
  withSteps: boolean,
): Scorer["features"] {
  const read = inputReader(workload, fitted.settings);
  const compute = featureComputer(modelOf(workload), featureContext(workload, fitted), withSteps);
  return (instance) => {
    const input = read(instance);
    const row = input instanceof Rejection ? input : compute(input);
    return row instanceof Rejection ? { rejected: row.detail } : row;
  };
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
