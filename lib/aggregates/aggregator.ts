import type { Move } from "../stored/schemas/live.ts";
import { groupBy } from "../util/statistics.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import { labelDelay, type Aggregate, type OutcomeKnown } from "../workload/aggregates.ts";
import type { Values } from "../workload/schema.ts";
import { type BoundAggregate, type EntityReader, MISSING, type Past } from "./bound.ts";
import { type EntityState, type Retention, SeriesWriter, emptyState } from "./entity-state.ts";
import { longestStay, type SlidingWindow } from "./sliding-window.ts";

/** Which of a record's values to add. */
export interface Parts {
  input: boolean;
  outcome: boolean;
}

export interface Member {
  aggregate: BoundAggregate;
  window: SlidingWindow;
  writer: SeriesWriter;
}

/** A larger value has rounded away digits of the others in its sum. */
const LARGEST_RETRACTED = 1e9;

/** Adds records to the state of their entities, and reads it. Training and serving both do so here. */
export class Aggregator {
  /** The aggregates that share their entities, in the order of each state's series. */
  readonly groups: readonly (readonly Member[])[];
  readonly aggregates: readonly BoundAggregate[];

  constructor(aggregates: readonly BoundAggregate[]) {
    // Stored series are found by their place, so the order must not depend on the definition's.
    this.aggregates = [...new Map(aggregates.map((each) => [each.signature, each])).values()].sort(
      (a, b) => (a.signature < b.signature ? -1 : 1),
    );
    this.groups = [...groupBy(this.aggregates, ({ group }) => group).values()].map((group) =>
      group.map((aggregate, place) => {
        const { kind, over, known, from, row } = aggregate;
        const rule = { kind, over, known, isOfSideTable: !!from, holdsRows: !!row };
        const writer = new SeriesWriter(rule, place);
        return { aggregate, window: writer.window, writer };
      }),
    );
  }

  /** Whether these parts of a record can be taken out again, and leave no error in a sum. */
  canRetract(record: TimedRecord, parts: Parts): boolean {
    return this.groups.flat().every(({ aggregate, window }) => {
      const value = covers(aggregate, record) ? valueToAdd(aggregate, record, parts) : undefined;
      if (value === undefined || aggregate.kind === "count") return true;
      return window.fold.reversible && Math.abs(Number(value)) < LARGEST_RETRACTED;
    });
  }

  get readsOutcomes(): boolean {
    return this.aggregates.some(({ known }) => known);
  }

  /** For each group of aggregates, the key of the entity that a record reads. */
  keysOf(input: Values): (string | undefined)[] {
    return this.groups.map((members, group) => keyOf(group, members[0]!.aggregate.asking, input));
  }

  /** The keys of the entities that a record, or a side table's row, adds to. */
  keysAddedTo(row: Pick<TimedRecord, "table" | "input">): string[] {
    return this.groups.flatMap((members, group) => {
      const { aggregate } = members[0]!;
      return (covers(aggregate, row) && keyOf(group, aggregate.adding, row.input)) || [];
    });
  }

  /** A state with no values, for the entity of one of `keysOf`. */
  newState(key: string): EntityState {
    return emptyState(this.#membersOf(key));
  }

  /** What these parts of a record add to one of its entities. */
  valuesOf(key: string, record: TimedRecord, parts: Parts): Move["values"] {
    const values: Move["values"] = [];
    this.#membersOf(key).forEach(({ aggregate }, place) => {
      const knownAt = timeKnownTo(aggregate, record);
      const value = valueToAdd(aggregate, record, parts);
      if (value !== undefined && knownAt !== undefined)
        values.push([place, value, knownAt - record.time]);
    });
    return values;
  }

  /** Adds such values to an entity. */
  add(
    key: string,
    state: EntityState,
    { time, count, values }: Pick<Move, "time" | "count" | "values">,
    retention: Retention,
  ): void {
    const members = this.#membersOf(key);
    for (const { 0: place, 1: value, 2: delay } of values)
      members[place]!.writer.addLive(state, value ?? NaN, time + delay, time, count, retention);
  }

  /**
   * The aggregates for a record of the time `now`, whose entities have these keys. The states have
   * dropped what only a record before `horizon` would see. What cannot be known is null, and is named.
   */
  pastAt(
    now: number,
    keys: readonly (string | undefined)[],
    statesOf: (key: string) => readonly EntityState[],
    horizon = -Infinity,
  ): Past {
    const past: Past = {};
    const missing: string[] = [];
    this.groups.forEach((members, group) => {
      const key = keys[group];
      const states = key === undefined ? [] : statesOf(key);
      members.forEach(({ aggregate, window }, place) => {
        const isLost =
          (key !== undefined && now < horizon) ||
          states.some(
            ({ series, mergedTo, spoilt }) =>
              window.splitsSlice(series[place]!, mergedTo?.[place] ?? -Infinity, now) ||
              (spoilt?.[place] !== undefined && spoilt[place][0] < now && now <= spoilt[place][1]),
          );
        const shards = states.map(({ series }) => series[place]!);
        const value = isLost ? NaN : window.valueAt(shards, now);
        past[aggregate.signature] = Number.isNaN(value) ? null : value;
        if (Number.isNaN(value)) missing.push(aggregate.name);
      });
    });
    if (missing.length > 0) past[MISSING] = missing.join();
    return past;
  }

  #membersOf(key: string): readonly Member[] {
    return this.groups[groupOf(key)]!;
  }
}

export function keyOf(group: number, reader: EntityReader, input: Values): string | undefined {
  const entity = reader.entityOf(input);
  return entity && `${group}${entity}`;
}

export function groupOf(key: string): number {
  return parseInt(key, 10);
}

/** Whether an aggregate is over the table that this row is of. */
export function covers({ from }: Aggregate, { table }: Pick<TimedRecord, "table">): boolean {
  return from?.table === table;
}

/** What these parts of a record add to an aggregate, if anything. */
export function valueToAdd(
  aggregate: BoundAggregate,
  record: TimedRecord,
  parts: Parts | undefined,
): number | string | undefined {
  const isAdded = aggregate.known ? parts?.outcome : parts?.input;
  return isAdded ? aggregate.valueOf(record) : undefined;
}

/** Whether the key is that of aggregates with no `by`, to which every record adds. */
export function isKeyOfAll(key: string): boolean {
  return /^\d+\[\]$/.test(key);
}

/** An outcome is never known by its record's own time, so no record sees its own. */
export function knownTime(
  { time, outcome }: Pick<TimedRecord, "time" | "outcome">,
  known: OutcomeKnown | undefined,
): number | undefined {
  if (!known) return time;
  if ("after" in known) return time + Math.max(1, known.after);
  const at = outcome?.[known.at];
  return at === null || at === undefined
    ? undefined
    : Math.max(time + 1, new Date(at as Date).getTime());
}

/** When an aggregate comes to know a row that it covers. */
export function timeKnownTo(
  { from, known }: Aggregate,
  row: Pick<TimedRecord, "time" | "outcome">,
): number | undefined {
  return from
    ? Math.max(row.time + from.knownAfter, from.since ?? -Infinity)
    : knownTime(row, known);
}

/** How long after its event time a record can still count, as far as the definition says. */
export function reachOf(aggregates: readonly Aggregate[]): number {
  return Math.max(
    0,
    ...aggregates.map(
      ({ from, over, known }) =>
        longestStay(over) + (from?.knownAfter ?? labelDelay({ outcomeKnown: known })),
    ),
  );
}
