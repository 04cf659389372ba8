import { fromValue } from "../readers/raw-record.ts";
import { Rejection } from "../readers/rejection.ts";
import type { Conventions } from "../readers/rows.ts";
import { RecordParser } from "../records/parser.ts";
import { windowReader } from "../records/windows.ts";
import type { FeatureContext } from "../workload/model.ts";
import type { Values } from "../workload/schema.ts";
import { type Workload, contextOf, modelOf } from "../workload/workload.ts";
import { type FeatureRow, featureComputer } from "./compute.ts";
import type { Encoder, MatrixStyle } from "./encoding.ts";
import { type Learnt, summaryOf } from "./learnt.ts";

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
): (instance: unknown) => FeatureRow | { rejected: string } {
  const read = inputReader(workload, fitted.settings);
  const compute = featureComputer(modelOf(workload), featureContext(workload, fitted), withSteps);
  return (instance) => {
    const input = read(instance);
    const row = input instanceof Rejection ? input : compute(input);
    return row instanceof Rejection ? { rejected: row.detail } : row;
  };
}
