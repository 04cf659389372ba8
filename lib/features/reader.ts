import { pastByName, type Signatures } from "../aggregates/bound.ts";
import { fromValue } from "../readers/raw-record.ts";
import { Rejection } from "../readers/rejection.ts";
import type { Conventions } from "../readers/rows.ts";
import { RecordParser } from "../records/parser.ts";
import { windowReader } from "../records/windows.ts";
import type { FeatureContext } from "../workload/model.ts";
import type { Values } from "../workload/schema.ts";
import { contextOf, modelOf, type Workload } from "../workload/workload.ts";
import { featureComputer, type FeatureRow } from "./compute.ts";
import type { Encoder, MatrixStyle } from "./encoding.ts";
import { summaryOf, type Learnt } from "./learnt.ts";

/** What a model version learnt besides its ONNX weights. */
export interface Fitted {
  style: MatrixStyle;
  encoders: Encoder[];
  /** How many of the matrix's columns each feature has. A version of release 1 does not say. */
  widths?: number[];
  /** The classes' names, in the order of the model's scores. */
  classes?: string[] | undefined;
  /** The scores of a model that ignores its features. */
  baseline: number[];
  learnt: Learnt;
  /** As they were in training, so that a later change cannot skew a feature. */
  settings: Conventions & Record<string, unknown>;
  aggregates?: Signatures;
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
  return { ...contextOf(workload, settings), past: {}, learnt: (key) => summaryOf(learnt, key) };
}

const NO_PAST = new Rejection(
  "it came without its aggregates. Send it to the stream, or to millrace serve",
);

/** From a raw record to its features: the one way, in training and in serving. */
export function featureReader(
  workload: Workload,
  fitted: Pick<Fitted, "settings" | "learnt" | "aggregates">,
  withSteps: boolean,
): (instance: unknown) => FeatureRow | { rejected: string } {
  const read = inputReader(workload, fitted.settings);
  const compute = featureComputer(modelOf(workload), featureContext(workload, fitted), withSteps);
  return (instance) => {
    const input = read(instance);
    const past = pastByName(instance, fitted.aggregates ?? {});
    const row = input instanceof Rejection ? input : past ? compute(input, past) : NO_PAST;
    return row instanceof Rejection ? { rejected: row.detail } : row;
  };
}
