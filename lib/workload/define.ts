import * as z from "zod";
import { TimeZone } from "../time/zone.ts";
import { UserError } from "../util/errors.ts";
import type { Random } from "../util/random.ts";
import { type Chart, type ChartDefinition, describeChart } from "./charts.ts";
import { checkWorkload } from "./check.ts";
import type { Context, Model, ModelSpec } from "./model.ts";
import { checkOptions } from "./options.ts";
import type { Reducer, ReducerSpec } from "./reducer.ts";
import { type Field, type Value, type Values, describeField, describeFields } from "./schema.ts";
import type { platformSettings } from "./settings.ts";
import { type Feed, type Source, files, stream } from "./sources.ts";

export interface GeneratorContext<Settings = unknown> extends Context<Settings> {
  random: Random;
  /** The time of the first record. */
  start: Date;
  /** Whether to imitate a changed world, in which a model of the usual one does badly. */
  shifted: boolean;
}

type Empty = z.ZodObject<Record<never, never>>;
type Name<Schema extends z.ZodObject> = keyof z.output<Schema> & string;

export interface WorkloadDefinition<
  Input extends z.ZodObject,
  Outcome extends z.ZodObject,
  Settings extends z.ZodObject,
  Derived extends string,
  Window,
> {
  /** Lowercase words with hyphens, the same as the folder. Cloud resources are named after it. */
  name: string;
  description?: string;
  /** The IANA zone of timestamps that name none, and of `local`. Default: UTC. */
  timeZone?: string;
  /** Default: `files()` and `stream()`. */
  sources?: readonly Source[];
  /** What is known when a prediction is made. A record that fails this schema is rejected. */
  input: Input;
  /** What is known only afterwards. Features cannot read it. */
  outcome?: Outcome;
  /** The input field that is the record's id. */
  key?: NoInfer<Name<Input>>;
  /** With no key, the fields whose hash is the id. Default: all input. Changing it changes ids. */
  identity?: readonly NoInfer<Name<Input>>[];
  /** Whether to read rows with no header: the input fields in order, then perhaps the outcome's. */
  headerless?: boolean;
  /** Columns that stored records gain. */
  derived?: Record<
    Derived,
    {
      type: z.ZodType;
      from: (record: z.output<Input>, context: Context<z.output<Settings>>) => Value;
    }
  >;
  /** A rule that needs the settings. It returns why a record is rejected, with no value in it. */
  reject?: (record: z.output<Input>, context: Context<z.output<Settings>>) => string | undefined;
  /** Makes the model read windows of several records, in place of single ones. */
  state?: Reducer<NoInfer<z.output<Input>>, Window, NoInfer<z.output<Settings>>>;
  model?: NoInfer<
    [Window] extends [never]
      ? Model<z.output<Input>, z.output<Outcome>, z.output<Settings>>
      : Model<Window, Record<string, number>, z.output<Settings>>
  >;
  /** Whether the records are also kept as Snappy Parquet, by month. */
  parquet?: boolean;
  /** By the name of its view, each chart. */
  charts?: Record<string, NoInfer<ChartDefinition<Name<Input> | Name<Outcome> | Derived>>>;
  /** The workload's own settings, which `--set` and stack config give. */
  settings?: Settings;
  /** This workload's defaults for the settings that all workloads have. */
  defaults?: z.input<typeof platformSettings>;
  /** Endless synthetic records, oldest first. */
  generator?: (
    context: GeneratorContext<z.output<Settings>>,
  ) => Iterable<
    NoInfer<
      z.input<Input> &
        ([keyof Outcome["shape"]] extends [never] ? unknown : Partial<z.input<Outcome>>)
    >
  >;
}

export interface DerivedField extends Field {
  schema: z.ZodType;
  from: (record: Values, context: Context) => Value;
}

/** A checked definition, with its defaults filled in. */
export interface Workload {
  name: string;
  description: string;
  zone: TimeZone;
  sources: readonly Source[];
  /** Compiled by zod, which falls back on its plain parser for a record that fails. */
  schemas: { input: z.ZodObject; outcome: z.ZodObject };
  input: readonly Field[];
  outcome: readonly Field[];
  derived: readonly DerivedField[];
  eventTime: string | undefined;
  key: string | undefined;
  identity: readonly string[];
  headerless: boolean;
  reject: ((record: Values, context: Context) => string | undefined) | undefined;
  reducer: ReducerSpec | undefined;
  /** The fields of a window that predictions are stored with. */
  subject: readonly Field[];
  /** Of the definition's own code, once it has been loaded from its file. */
  sourceHash: string;
  parquet: boolean;
  model: ModelSpec | undefined;
  charts: readonly Chart[];
  settings: z.ZodObject;
  defaults: Readonly<Record<string, unknown>>;
  generator: ((context: GeneratorContext) => Iterable<Values>) | undefined;
}

const OPTIONS =
  "name description timeZone sources input outcome key identity headerless derived reject state model parquet charts settings defaults generator";

/** Describes a workload. Its tables, parsers, features and cloud resources follow from this. */
export function defineWorkload<
  Input extends z.ZodObject,
  Outcome extends z.ZodObject = Empty,
  Settings extends z.ZodObject = Empty,
  Derived extends string = never,
  Window = never,
>(definition: WorkloadDefinition<Input, Outcome, Settings, Derived, Window>): Workload {
  checkOptions("defineWorkload()", definition, OPTIONS);
  const schemas = { input: definition.input, outcome: definition.outcome ?? z.object({}) };
  if (schemas.input?.type !== "object" || schemas.outcome.type !== "object") {
    throw new UserError(`"input" and "outcome" must each be a z.object({ ... }).`);
  }
  const input = describeFields(schemas.input);
  const outcome = describeFields(schemas.outcome);
  const derivations = Object.entries<{ type: z.ZodType; from: unknown }>(definition.derived ?? {});
  const derived = derivations.map(([name, { type, from }]) => ({
    ...describeField(name, type),
    schema: z.compile(type),
    from: from as DerivedField["from"],
  }));
  const { key } = definition;
  const reducer = definition.state?.spec;
  const workload: Workload = {
    name: definition.name,
    description: definition.description ?? "",
    zone: zoneNamed(definition.timeZone ?? "UTC"),
    sources: definition.sources ?? [files(), stream()],
    schemas: { input: z.compile(schemas.input), outcome: z.compile(schemas.outcome) },
    input,
    outcome,
    derived,
    eventTime: input.find((field) => field.eventTime)?.name,
    key,
    identity: (definition.identity ?? input.map(({ name }) => name)).toSorted(),
    headerless: definition.headerless ?? false,
    reject: definition.reject as Workload["reject"],
    reducer,
    subject:
      reducer?.subject.map((name) =>
        describeField(name, reducer.window.shape[name] as z.ZodType),
      ) ?? [],
    sourceHash: "",
    parquet: definition.parquet ?? false,
    model: definition.model?.({ input, outcome, key, windowed: reducer !== undefined }),
    charts: Object.entries(definition.charts ?? {}).map(([name, chart]) =>
      describeChart(name, chart, [...input, ...outcome, ...derived]),
    ),
    settings: definition.settings ?? z.object({}),
    defaults: definition.defaults ?? {},
    generator: definition.generator as Workload["generator"],
  };
  checkWorkload(workload);
  return workload;
}

function zoneNamed(name: string): TimeZone {
  try {
    return new TimeZone(name);
  } catch {
    throw new UserError(`"${name}" is not a time zone. Use an IANA name, such as Europe/Berlin.`);
  }
}

export function contextOf(workload: Workload, settings: unknown): Context {
  return { local: workload.zone.local, settings };
}

export function hasSource(workload: Workload, kind: Source["kind"]): boolean {
  return workload.sources.some((source) => source.kind === kind);
}

/** Whether any of its records are scored as they come. */
export function isLive(workload: Workload): boolean {
  return workload.sources.some((source) => source.kind !== "files" || source.live);
}

export function hasLiveInbox(workload: Workload): boolean {
  return workload.sources.some((source) => source.kind === "files" && source.live);
}

export function feedOf(workload: Workload): Feed | undefined {
  return workload.sources.find((source) => source.kind === "feed")?.feed;
}

export function modelOf(workload: Workload): ModelSpec {
  if (workload.model) return workload.model;
  throw new UserError(`${workload.name} has no model. Add "model" to its definition to train one.`);
}
