import type { Summary } from "../features/learnt.ts";
import type { LocalTime } from "../time/zone.ts";
import { UserError } from "../util/errors.ts";
import { type Candidate, forest, linear, xgboost } from "./candidates.ts";
import type { Field, Values } from "./schema.ts";

/** What features and derived columns may use besides the record. */
export interface Context<Settings = unknown> {
  /** A time as clocks in the workload's zone showed it. */
  local: (time: Date) => Readonly<LocalTime>;
  settings: Settings;
}

export interface FeatureContext<Settings = unknown> extends Context<Settings> {
  /** What training saw under a key of `observe`. It is stored with the model version. */
  learnt: (key: string) => Summary | undefined;
}

/** Text is a category; numbers and booleans are quantities; nothing is imputed. */
export type FeatureValue = number | string | boolean | null | undefined;

/** A pure function of what is known when the prediction is made. */
export type Feature<Input, Settings = unknown> = (
  record: Readonly<Input>,
  context: FeatureContext<Settings>,
) => FeatureValue;

export interface ModelOptions<Input, Outcome, Settings> {
  /** The outcome field to predict. */
  label: keyof Outcome & string;
  /** Default: every input field but the key and the timestamps. */
  features?: Record<string, Feature<Input, Settings>>;
  /** Features that are not checked for drift, because they move slowly and a window sees few values. */
  unwatched?: readonly string[];
  /** Default: `linear()`, `forest()` and `xgboost()`. */
  candidates?: readonly Candidate[];
}

/** What a model takes from its training rows besides its weights. */
export interface Learning<Input, Settings> {
  /** Numbers to learn the usual size of, by key, from the training rows alone. */
  observe?: (
    record: Readonly<Input>,
    label: number,
    context: Context<Settings>,
  ) => Iterable<readonly [key: string, value: number | null | undefined]>;
  /** The label's mean, or for an interval its percentiles, in the first group that training saw. */
  baseline?: {
    name: string;
    by: (record: Readonly<Input>, context: Context<Settings>) => string[];
  };
}

export interface Steps<Input, Step, Settings> {
  length: number;
  /** Oldest first. */
  of: (record: Readonly<Input>) => readonly Step[];
  features: Record<
    string,
    (
      step: Readonly<Step>,
      context: FeatureContext<Settings>,
      record: Readonly<Input>,
    ) => FeatureValue
  >;
}

export type LabelValue = string | number | boolean;

export interface TargetClass {
  name: string;
  value: LabelValue;
  cost: number;
}

/** What is predicted. Of two classes, the positive one is last. */
export type Target =
  | { task: "regression"; label: string; predicts?: "counts" | "interval" }
  | { task: "classification"; label: string; classes: TargetClass[] };

export interface ModelSpec extends Learning<Values, unknown> {
  steps?: Steps<Values, Values, unknown>;
  target: Target;
  features: Record<string, Feature<Values>>;
  candidates: readonly Candidate[];
  unwatched: readonly string[];
}

export interface ModelFields {
  input: readonly Field[];
  outcome: readonly Field[];
  key: string | undefined;
  /** The features read a reducer's windows, and the label is what it gives out. */
  windowed: boolean;
}

/**
 * A model, waiting for its workload's fields. Being a function also makes TypeScript infer the
 * workload's types before it checks the features, which is what keeps outcomes out of them.
 */
export type Model<Input, Outcome, Settings> = (
  fields: ModelFields,
  types?: [Input, Outcome, Settings],
) => ModelSpec;

export function labelField(label: string, { outcome }: ModelFields): Field {
  const found = outcome.find(({ name }) => name === label);
  if (found?.required) return found;
  throw new UserError(
    `The label "${label}" must be a required field of "outcome". ` +
      `A record that lacks it is still accepted, as unlabelled.`,
  );
}

export function specify<Input, Outcome, Settings>(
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
  const { unwatched = [] } = options;
  const stranger = unwatched.find((name) => !Object.hasOwn(features, name));
  if (stranger !== undefined)
    throw new UserError(`"unwatched" names "${stranger}", which is not a feature.`);
  return { target, features, candidates, unwatched };
}

export function hasInterval(target: Target): boolean {
  return target.task === "regression" && target.predicts === "interval";
}
