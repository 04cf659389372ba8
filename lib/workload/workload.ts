import type * as z from "zod";
import type { TimeZone } from "../time/zone.ts";
import { UserError } from "../util/errors.ts";
import type { Random } from "../util/random.ts";
import type { Aggregate, OutcomeKnown } from "./aggregates.ts";
import type { Chart } from "./charts.ts";
import type { Context, ModelSpec } from "./model.ts";
import type { ReducerSpec } from "./reducer.ts";
import type { Field, Value, Values } from "./schema.ts";
import type { Feed, Source } from "./sources.ts";

export interface GeneratorContext<Settings = unknown> extends Context<Settings> {
  random: Random;
  /** The time of the first record. */
  start: Date;
  /** Whether to imitate a changed world, in which a model of the usual one does badly. */
  shifted: boolean;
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
  byOccurrence: boolean;
  headerless: boolean;
  /** The names of the columns of a whole row with no header. */
  columnOrder: readonly string[];
  reject: ((record: Values, context: Context) => string | undefined) | undefined;
  outcomeKnown: OutcomeKnown | undefined;
  aggregates: readonly Aggregate[];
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

/** Whether a model reads its aggregates, which then need a state store. */
export function hasLiveAggregates({ model, aggregates }: Workload): boolean {
  return model !== undefined && aggregates.length > 0;
}

export function feedOf(workload: Workload): Feed | undefined {
  return workload.sources.find((source) => source.kind === "feed")?.feed;
}

export function modelOf(workload: Workload): ModelSpec {
  if (workload.model) return workload.model;
  throw new UserError(`${workload.name} has no model. Add "model" to its definition to train one.`);
}
