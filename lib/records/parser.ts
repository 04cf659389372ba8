import type * as z from "zod";
import { ColumnBinder, foundColumns } from "../readers/columns.ts";
import type { RawRecord } from "../readers/raw-record.ts";
import { Rejection } from "../readers/rejection.ts";
import type { Conventions } from "../readers/rows.ts";
import { SECOND } from "../time/duration.ts";
import { fromList } from "../util/compiled-objects.ts";
import { messageOf } from "../util/errors.ts";
import { columnKey, isSameValue, type Field, type Value, type Values } from "../workload/schema.ts";
import { contextOf, type Workload } from "../workload/workload.ts";
import { cellReader, RepeatedTime, Unreadable, type CellReader, type IdRole } from "./cells.ts";
import { badValue, describeIssue } from "./reasons.ts";
import { timeJoiner } from "./time-of-day.ts";

export interface ParsedRecord {
  input: Values;
  /** As much of the outcome as came with the record. */
  outcome: Values;
  /** Whether the outcome is complete. */
  labelled: boolean;
  /** For each field, its column in the source, or -1 if the source says nothing of it. */
  positions: readonly number[];
}

/** Gives raw records their types and applies the workload's rules. */
export class RecordParser {
  readonly fields: readonly Field[];
  readonly #outcome: readonly Field[];
  readonly #partialOutcome: readonly (readonly [string, z.ZodType])[];
  readonly #reject: ((input: Values) => string | undefined) | undefined;
  readonly #readers: readonly CellReader[];
  /** Fields differ in shape, which makes them slow to read for each cell. */
  readonly #cellRules: readonly Pick<Field, "name" | "absent" | "required">[];
  readonly #joinTimes: ReturnType<typeof timeJoiner>;
  readonly #toInput: (values: readonly Value[]) => Values;
  readonly #toOutcome: (values: readonly Value[]) => Values;
  /** Of each elapsed field, its position and those of its two times. */
  readonly #spans: (readonly [at: number, from: number, to: number])[];
  readonly binder: ColumnBinder;

  /** With `"input"`, outcomes are not even read, so a bad one cannot stop a prediction. */
  constructor(
    readonly workload: Workload,
    parts: "input" | "input and outcome",
    settings?: unknown,
  ) {
    const { reject } = workload;
    this.#reject =
      reject && settings ? (input) => reject(input, contextOf(workload, settings)) : undefined;
    this.#outcome = parts === "input" ? [] : workload.outcome;
    this.fields = [...workload.input, ...this.#outcome];
    this.binder = new ColumnBinder(workload, this.fields);
    this.#readers = this.fields.map((field) =>
      cellReader(field, workload.zone, idRoleOf(workload, field)),
    );
    this.#cellRules = this.fields.map(({ name, absent, required }) => ({ name, absent, required }));
    this.#joinTimes = timeJoiner(this.fields);
    const names = this.fields.map(({ name }) => name);
    this.#toInput = fromList(names.slice(0, workload.input.length));
    this.#toOutcome = fromList(names.slice(workload.input.length), workload.input.length);
    this.#spans = this.fields.flatMap(({ elapsed }, at) =>
      elapsed ? [[at, names.indexOf(elapsed.from), names.indexOf(elapsed.to)] as const] : [],
    );
    this.#partialOutcome = this.#outcome.map(({ name }) => [
      name,
      workload.schemas.outcome.shape[name] as z.ZodType,
    ]);
  }

  parse(raw: RawRecord | Rejection, conventions: Conventions): ParsedRecord | Rejection {
    if (raw instanceof Rejection) return raw;
    const values = this.#read(raw, conventions);
    if (values instanceof Rejection) return values;
    try {
      return this.#validate(values, raw);
    } catch (error) {
      return new Rejection("a rule of the workload failed", `(${messageOf(error)})`);
    }
  }

  #read(raw: RawRecord, conventions: Conventions): Value[] | Rejection {
    const { hasNull } = raw;
    const { positions, others } = this.binder.binding(raw.columns);
    const cells = this.#joinTimes(raw.cells, positions, conventions);
    const values: Value[] = [];
    for (let index = 0; index < this.fields.length; index++) {
      const { name, absent } = this.#cellRules[index]!;
      const position = positions[index]!;
      const read = this.#readers[index]!;
      let value = position < 0 ? undefined : read(cells[position], conventions, hasNull);
      if (value instanceof Unreadable) return badValue(name, value.why, cells[position]);
      for (const other of others[index]!) {
        const second = read(cells[other], conventions, hasNull);
        // An alias gives way to the name, but two spellings of one name have equal claims.
        const isTwin = columnKey(raw.columns[other]!) === columnKey(raw.columns[position]!);
        if (second instanceof Unreadable) {
          if (isTwin) return badValue(name, second.why, cells[other]);
        } else if (
          isTwin &&
          value !== undefined &&
          second !== undefined &&
          !isSameValue(value, second)
        )
          return badValue(name, "is given twice, with two values", [cells[position], cells[other]]);
        else value ??= second;
      }
      values.push(value ?? absent);
    }
    for (const span of this.#spans) this.#measure(values, span);
    return values;
  }

  #measure(values: Value[], [at, from, to]: readonly [number, number, number]): void {
    const start = values[from];
    const end = values[to];
    if (!(start instanceof Date && end instanceof Date)) return;
    let shortest = end.getTime() - start.getTime();
    if (end instanceof RepeatedTime && shortest < 0) {
      shortest = end.last - start.getTime();
      values[to] = new Date(end.last);
    }
    // The start keeps its first reading whatever the span, because the id is made from it.
    if (start instanceof RepeatedTime && end.getTime() >= start.last) {
      shortest = end.getTime() - start.last;
    }
    values[at] ??= shortest / SECOND;
  }

  #validate(values: Value[], raw: RawRecord): ParsedRecord | Rejection {
    const { input: inputFields, schemas } = this.workload;
    const { positions } = this.binder.binding(raw.columns);
    const missing = this.#cellRules.findIndex(
      ({ required }, index) => required && values[index] === undefined,
    );
    if (missing >= 0 && missing < inputFields.length) {
      const hasColumn = positions[missing]! >= 0;
      return new Rejection(
        `${inputFields[missing]!.name} is missing`,
        hasColumn ? undefined : foundColumns(raw.columns),
      );
    }
    const input = checkValue<Values>(schemas.input, this.#toInput(values));
    if (input instanceof Rejection) return input;
    const refusal = this.#reject?.(input);
    if (refusal) return new Rejection(refusal);

    const labelled =
      missing < 0 &&
      values.findLastIndex((value) => (value ?? null) !== null) >= inputFields.length;
    const given = this.#toOutcome(values);
    const outcome = labelled
      ? checkValue<Values>(schemas.outcome, given)
      : this.#checkPartialOutcome(given);
    return outcome instanceof Rejection ? outcome : { input, outcome, labelled, positions };
  }

  #checkPartialOutcome(values: Values): Values | Rejection {
    const outcome: Values = {};
    for (const [name, schema] of this.#partialOutcome) {
      if ((values[name] ?? null) === null) continue;
      const value = checkValue<Value>(schema, values[name], name);
      if (value instanceof Rejection) return value;
      outcome[name] = value;
    }
    return outcome;
  }
}

export function idRoleOf({ key, identity }: Workload, { name }: Field): IdRole {
  if (key !== undefined) return name === key ? "key" : "none";
  return identity.includes(name) ? "identity" : "none";
}

export function checkValue<T extends Value | Values>(
  schema: z.ZodType,
  value: T,
  name?: string,
): T | Rejection {
  const result = schema.safeParse(value);
  if (result.success) return result.data as T;
  // Parsing with options is slower, so only a failure pays for its wording.
  const issue = schema.safeParse(value, { error: describeIssue }).error!.issues[0]!;
  if (name !== undefined) return badValue(name, issue.message, value);
  const field = issue.path[0];
  if (typeof field !== "string") return new Rejection(issue.message);
  return badValue(field, issue.message, (value as Values)[field]);
}

/** Makes the function that reads a raw record's event time alone. */
export function eventTimeReader(
  workload: Workload,
): (raw: RawRecord, conventions: Conventions) => number | undefined {
  const field = workload.input.find(({ eventTime }) => eventTime);
  if (!field) return () => undefined;
  const binder = new ColumnBinder(workload, [
    field,
    ...workload.input.filter(({ name }) => name === field.timeOfDay),
  ]);
  const joinTimes = timeJoiner(binder.fields);
  const read = cellReader(field, workload.zone);
  return ({ columns, cells }, conventions) => {
    const { positions } = binder.binding(columns);
    const time = read(joinTimes(cells, positions, conventions)[positions[0]!], conventions);
    return time instanceof Date ? time.getTime() : undefined;
  };
}
