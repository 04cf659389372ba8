import { UserError } from "../errors.ts";
import type { LocalTime } from "../time/zone.ts";
import { listOf } from "../words.ts";
import type { Field, Values } from "./schema.ts";

/** What features and derived columns may use besides the record. */
export interface Context<Settings = unknown> {
  /** A time as clocks in the workload's zone showed it. */
  local: (time: Date) => LocalTime;
  settings: Settings;
}

/** Text is a category; numbers and booleans are quantities; nothing is imputed. */
export type FeatureValue = number | string | boolean | null | undefined;

/** A pure function of what is known when the prediction is made. */
export type Feature<Input, Settings = unknown> = (
  record: Readonly<Input>,
  context: Context<Settings>,
) => FeatureValue;

/** A kind of model to try. Options that are given are fixed, and the rest are tuned. */
export interface Candidate {
  kind: "linear" | "forest" | "xgboost";
  fixed: { trees?: number; depth?: number };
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

export interface ModelOptions<Input, Outcome, Settings> {
  /** The outcome field to predict. */
  label: keyof Outcome & string;
  /** Default: every input field but the key and the timestamps. */
  features?: Record<string, Feature<Input, Settings>>;
  /** Default: `linear()`, `forest()` and `xgboost()`. */
  candidates?: readonly Candidate[];
}

export type LabelValue = string | number | boolean;

export interface ClassificationOptions<Input, Outcome, Settings> extends ModelOptions<
  Input,
  Outcome,
  Settings
> {
  /** Each class's name, with the value that the label has for it. */
  classes: Record<string, LabelValue>;
  /** With two classes, the one whose probability is predicted. Default: the second. */
  positive?: string;
  /** What it costs to get a record of each class wrong; `decision` minimises it. Default: 1. */
  costs?: Record<string, number>;
}

export interface TargetClass {
  name: string;
  value: LabelValue;
  cost: number;
}

/** What is predicted. Of two classes, the positive one is last. */
export type Target =
  | { task: "regression"; label: string }
  | { task: "classification"; label: string; classes: TargetClass[] };

export interface ModelSpec {
  target: Target;
  features: Record<string, Feature<Values>>;
  candidates: readonly Candidate[];
}

export interface ModelFields {
  input: readonly Field[];
  outcome: readonly Field[];
  key: string | undefined;
}

/**
 * A model, waiting for its workload's fields. Being a function also makes TypeScript infer the
 * workload's types before it checks the features, which is what keeps outcomes out of them.
 */
export type Model<Input, Outcome, Settings> = (
  fields: ModelFields,
  types?: [Input, Outcome, Settings],
) => ModelSpec;

/** Predicts a number. The candidate with the lowest RMSE wins. */
export function regression<Input, Outcome, Settings>(
  options: NoInfer<ModelOptions<Input, Outcome, Settings>>,
): Model<Input, Outcome, Settings> {
  return (fields) => {
    const { type } = labelField(options.label, fields);
    if (type !== "number" && type !== "integer") {
      throw new UserError(`The label "${options.label}" is not a number. Use classification().`);
    }
    return specify({ task: "regression", label: options.label }, options, fields);
  };
}

/** Predicts a class. The candidate with the lowest log loss wins, since decisions rest on odds. */
export function classification<Input, Outcome, Settings>(
  options: NoInfer<ClassificationOptions<Input, Outcome, Settings>>,
): Model<Input, Outcome, Settings> {
  return (fields) => {
    const { label, positive, costs = {} } = options;
    labelField(label, fields);
    const names = Object.keys(options.classes);
    if (names.length < 2) throw new UserError(`"classes" needs at least two classes.`);
    for (const name of [...Object.keys(costs), ...(positive === undefined ? [] : [positive])]) {
      if (!names.includes(name)) {
        throw new UserError(`"${name}" is not a class. The classes are ${listOf(names, "and")}.`);
      }
    }
    const classes = names
      .toSorted((a, b) => Number(a === positive) - Number(b === positive))
      .map((name) => ({ name, value: options.classes[name]!, cost: costs[name] ?? 1 }));
    return specify({ task: "classification", label, classes }, options, fields);
  };
}

function labelField(label: string, { outcome }: ModelFields): Field {
  const found = outcome.find(({ name }) => name === label);
  if (found?.required) return found;
  throw new UserError(
    `The label "${label}" must be a required field of "outcome". ` +
      `A record that lacks it is still accepted, as unlabelled.`,
  );
}

function specify<Input, Outcome, Settings>(
  target: Target,
  options: ModelOptions<Input, Outcome, Settings>,
  { input, key }: ModelFields,
): ModelSpec {
  const features =
    (options.features as ModelSpec["features"] | undefined) ??
    Object.fromEntries(
      input
        .filter(({ name, type }) => name !== key && type !== "time")
        .map(({ name }) => [name, (record: Values) => record[name] as FeatureValue]),
    );
  const { candidates = [linear(), forest(), xgboost()] } = options;
  if (Object.keys(features).length === 0 || candidates.length === 0) {
    throw new UserError("A model needs at least one feature and one candidate.");
  }
  const misnamed = Object.keys(features).find((name) => !/^[a-z]\w*$/i.test(name));
  if (misnamed !== undefined) {
    throw new UserError(`Name the feature "${misnamed}" with letters, digits and underscores.`);
  }
  return { target, features, candidates };
}
