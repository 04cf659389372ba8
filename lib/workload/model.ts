import { UserError } from "../errors.ts";
import type { Summary } from "../features/learnt.ts";
import type { LocalTime } from "../time/zone.ts";
import { listOf } from "../words.ts";
import { type Candidate, forest, linear, xgboost } from "./candidates.ts";
import { checkOptions } from "./options.ts";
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

export interface RegressionOptions<Input, Outcome, Settings> extends ModelOptions<
  Input,
  Outcome,
  Settings
> {
  /** `counts` are fitted as log1p, or as Poisson. An `interval` adds `p10` and `p90` to the median. */
  predicts?: "counts" | "interval";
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
  /** A sequence in the record. Its newest step's features are features too; a short one is `cold`. */
  steps?: Steps<Input, StepOf<Input>, Settings>;
}

/** The objects in any of the record's lists. */
type StepOf<Input> = {
  [Name in keyof Input]-?: Input[Name] extends readonly (infer Step extends object)[]
    ? Step
    : never;
}[keyof Input];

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
  | { task: "regression"; label: string; predicts?: "counts" | "interval" }
  | { task: "classification"; label: string; classes: TargetClass[] };

export interface ModelSpec extends Pick<
  RegressionOptions<Values, unknown, unknown>,
  "observe" | "baseline"
> {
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

/** Predicts a number. The candidate with the lowest RMSE wins, or for an interval, pinball loss. */
export function regression<Input, Outcome, Settings>(
  options: NoInfer<RegressionOptions<Input, Outcome, Settings>>,
): Model<Input, Outcome, Settings> {
  checkOptions(
    "regression()",
    options,
    "label features unwatched candidates predicts observe baseline steps",
  );
  return (fields) => {
    const { label, predicts } = options;
    const type = fields.windowed ? "number" : labelField(label, fields).type;
    if (type !== "number" && type !== "integer") {
      throw new UserError(`The label "${label}" is not a number. Use classification().`);
    }
    const { observe, baseline, steps } = options as unknown as ModelSpec;
    const { candidates = predicts === "interval" ? [xgboost()] : undefined } = options;
    const features =
      fields.windowed || steps ? { ...newestStep(steps), ...options.features } : options.features;
    const spec = specify(
      { task: "regression", label, predicts },
      { label, features, candidates, unwatched: options.unwatched },
      fields,
    );
    const misfit = spec.candidates.find(({ kind }) =>
      predicts === "interval" ? kind === "linear" || kind === "forest" : kind === "tft",
    );
    if (misfit)
      throw new UserError(
        `An interval is predicted by xgboost() or tft(), and tft() predicts nothing else. Remove ${misfit.kind}().`,
      );
    if (!steps && spec.candidates.some(({ kind }) => kind === "tft"))
      throw new UserError(`tft() needs "steps".`);
    return { ...spec, observe, baseline, steps };
  };
}

function newestStep(steps: ModelSpec["steps"]): Record<string, Feature<unknown>> {
  const features = Object.entries(steps?.features ?? {});
  return Object.fromEntries(
    features.map(([name, feature]) => [
      name,
      (record, context) => {
        const step = steps!.of(record).at(-1);
        return step && feature(step, context, record);
      },
    ]),
  );
}

/** Predicts a class. The candidate with the lowest log loss wins, since decisions rest on odds. */
export function classification<Input, Outcome, Settings>(
  options: NoInfer<ClassificationOptions<Input, Outcome, Settings>>,
): Model<Input, Outcome, Settings> {
  checkOptions(
    "classification()",
    options,
    "label features unwatched candidates classes positive costs",
  );
  return (fields) => {
    const { label, positive, costs = {} } = options;
    if (fields.windowed) throw new UserError("A reducer's labels are numbers. Use regression().");
    if (options.candidates?.some(({ kind }) => kind === "tft"))
      throw new UserError("tft() predicts an interval, not a class. Remove it.");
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
  const { unwatched = [] } = options;
  const stranger = unwatched.find((name) => !Object.hasOwn(features, name));
  if (stranger !== undefined)
    throw new UserError(`"unwatched" names "${stranger}", which is not a feature.`);
  return { target, features, candidates, unwatched };
}

export function hasInterval(target: Target): boolean {
  return target.task === "regression" && target.predicts === "interval";
}
