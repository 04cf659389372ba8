import type * as z from "zod";
import type { Context } from "./model.ts";
import type { Values } from "./schema.ts";

/** What a reducer gives out: a window to predict from, or later, under the same id and time, its label. */
export type Output<Window> = { id: string; time: Date } & ({ window: Window } | { label: number });

/**
 * Turns records into the windows that a model reads. Records reach it once each and in the order of
 * their event times. It may change `state` in place and nothing else, and `state` must be plain,
 * bounded JSON: training replays history through these same functions.
 */
export interface ReducerDefinition<Input, Schema extends z.ZodObject, State, Settings> {
  /** What the model's features read, and what `predict` and `serve` take. */
  window: Schema;
  /** The fields of a window that say what it is about. Predictions are stored with them. */
  subject: readonly (keyof z.output<Schema> & string)[];
  /** Shows the newest prediction for each subject on the dashboard. */
  board?: { title: string; unit: string };
  /** One coarse key, such as a city; finer keys live inside the state. Default: one for all. */
  partition?: (record: Input, context: Context<Settings>) => string;
  /** How long to wait for records that are out of order, in milliseconds. */
  lateness: (settings: Settings) => number;
  /** The settings that change its outputs. A change to one rebuilds the state and retrains. */
  uses?: readonly (keyof Settings & string)[];
  initial: () => State;
  onEvent: (state: State, record: Input, context: Context<Settings>) => Output<z.output<Schema>>[];
  /** Called at each multiple of `every`, after all earlier records. A long silence skips some. */
  tick?: {
    every: number;
    on: (state: State, time: Date, context: Context<Settings>) => Output<z.output<Schema>>[];
  };
}

export type ReducerSpec = ReducerDefinition<Values, z.ZodObject, unknown, Record<string, unknown>>;

export interface Reducer<Input, Window, Settings> {
  spec: ReducerSpec;
  /** Only for the compiler. */
  types?: (record: Input, settings: Settings) => Window;
}

export function reducer<Input, Schema extends z.ZodObject, State, Settings>(
  definition: ReducerDefinition<Input, Schema, State, Settings>,
): Reducer<Input, z.output<Schema>, Settings> {
  return { spec: definition as unknown as ReducerSpec };
}
