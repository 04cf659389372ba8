import type { Aggregate } from "../workload/aggregates.ts";
import { type Series, SlidingWindow } from "./sliding-window.ts";

/** All that is kept of one entity: a series for each aggregate of its group. */
export interface EntityState {
  series: Series[];
  /** When the last of its values leaves its window. */
  until: number;
  /** By series, the time up to which slices were merged that a late record could fall between. */
  mergedTo?: Record<string, number> | undefined;
  /** By series of a side table, the times for which it has had to drop slices. */
  spoilt?: Record<string, [from: number, to: number]> | undefined;
}

/** JSON has made null of each number that overflowed, and a null would count as 0. */
export function parseState<State extends EntityState>(text: string): State {
  return JSON.parse(
    text,
    text.includes("null") ? (_, value: unknown) => value ?? NaN : undefined,
  ) as State;
}

/** What a series needs to know of its aggregate. It has no user's code, so it can be sent to a thread. */
export interface SeriesRule extends Pick<Aggregate, "kind" | "over" | "known"> {
  isOfSideTable: boolean;
  holdsRows: boolean;
}

/** How much a state keeps for the sake of records that come late. */
export interface Retention {
  /** What no record from this time on can see is dropped. */
  horizon: number;
  /** Up to so many slices after the horizon stay unmerged. */
  apart: number;
}

/** Of rows with more characters than this, fewer are kept apart, so that an entity's state stays small. */
const USUAL_ROW = 200;

/** Writes the series at one place of its group's states. */
export class SeriesWriter {
  readonly window: SlidingWindow;

  constructor(
    readonly rule: SeriesRule,
    private readonly place: number,
  ) {
    this.window = new SlidingWindow(rule);
  }

  /** Adds a value of a record of the time `now`, after which no older one will ask. */
  addInOrder(state: EntityState, value: number | string, knownAt: number, now: number): void {
    this.#add(state, value, knownAt, now, 1, now, 0);
  }

  /** Adds a value to a state that late records will read. A `count` of -1 takes it out again. */
  addLive(
    state: EntityState,
    value: number | string,
    knownAt: number,
    time: number,
    count: 1 | -1,
    { horizon, apart }: Retention,
  ): void {
    const { isOfSideTable, holdsRows } = this.rule;
    const now = isOfSideTable ? knownAt : time;
    const fitting = holdsRows
      ? Math.min(apart, Math.floor((apart * USUAL_ROW) / String(value).length))
      : apart;
    const spoilt = this.#add(state, value, knownAt, now, count, horizon, fitting);
    if (!spoilt || !isOfSideTable) return;
    const [from, to] = state.spoilt?.[this.place] ?? spoilt;
    (state.spoilt ??= {})[this.place] = [Math.min(from, spoilt[0]), Math.max(to, spoilt[1])];
  }

  #add(
    state: EntityState,
    value: number | string,
    knownAt: number,
    now: number,
    count: 1 | -1,
    horizon: number,
    apart: number,
  ): ReturnType<SlidingWindow["shrink"]> {
    const { window, place } = this;
    const series = state.series[place]!;
    window.add(series, value, knownAt, count);
    const mergedTo = window.compact(series, now, horizon, apart);
    if (mergedTo !== undefined && mergedTo > (state.mergedTo?.[place] ?? -Infinity))
      (state.mergedTo ??= {})[place] = mergedTo;
    window.trim(series, horizon);
    state.until = Math.max(state.until, window.leavesAt(knownAt));
    return window.shrink(series, now);
  }
}

/** A state with no values, for a group with these series. */
export function emptyState(group: readonly { window: SlidingWindow }[]): EntityState {
  return { series: group.map(({ window }) => window.newSeries()), until: 0 };
}
