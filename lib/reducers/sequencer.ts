import { DAY, HOUR } from "../time/duration.ts";
import { messageOf } from "../util/errors.ts";
import { reviveTimes } from "../warehouse/stored-input.ts";
import { idFixesTime } from "../warehouse/tables.ts";
import type { Context } from "../workload/model.ts";
import type { Output, ReducerSpec } from "../workload/reducer.ts";
import type { Values } from "../workload/schema.ts";
import { type Workload, contextOf } from "../workload/workload.ts";

export interface TimedRecord {
  id: string;
  time: number;
  record: Values;
}

/** All that is kept for one partition key, as plain JSON once its records' times are text. */
export interface Partition {
  state: unknown;
  /** The newest event time that is believed. The watermark is the lateness behind it. */
  newest: number | null;
  /** Events in a row that lie far ahead of it: how many, and the earliest. */
  ahead: { count: number; first: number } | null;
  waiting: TimedRecord[];
  /** Ids lately passed on, with their times, where a repeat may come under another time. */
  passed: [id: string, time: number][];
  lastEvent: number | null;
  lastTick: number;
}

export type ReducerOutput = Output<Record<string, unknown>>;

/** A jump of the event time is believed at once up to the first size, and else from several events. */
const JUMP = { believed: HOUR, quorum: 3, stray: 30 * DAY, strayQuorum: 25 };
const IDLE_TICKS = 200;
const REPEATS_WITHIN = HOUR;

/**
 * Puts one partition's events in order for its reducer, and drives its ticks. The watermark lives
 * here and follows event times, because a runner's own follows publish times and would call all
 * replayed history late.
 *
 * For example, with a lateness of 5 minutes and a tick each hour:
 *
 *     arrives   watermark   waiting afterwards   the reducer is given
 *     09:57     09:52       09:57
 *     09:54     09:52       09:54 09:57
 *     10:01     09:56       09:57 10:01          09:54
 *     09:50     09:56       09:57 10:01          nothing, because 09:50 is late
 *     10:07     10:02       10:07                09:57, the tick of 10:00, 10:01
 */
export class Sequencer {
  readonly #reducer: ReducerSpec;
  readonly #context: Context<Record<string, unknown>>;
  readonly #lateness: number;
  readonly #remembers: boolean;
  readonly partition: Partition;
  /** For the caller to take and report. */
  readonly failures: string[] = [];

  constructor(workload: Workload, settings: Record<string, unknown>, saved?: Partition) {
    this.#reducer = workload.reducer!;
    this.#context = { ...contextOf(workload, settings), settings };
    this.#lateness = this.#reducer.lateness(settings);
    this.#remembers = !idFixesTime(workload);
    this.partition = saved ?? {
      state: this.#reducer.initial(),
      newest: null,
      ahead: null,
      waiting: [],
      passed: [],
      lastEvent: null,
      lastTick: 0,
    };
    for (const { record } of this.partition.waiting) reviveTimes(workload, record);
  }

  get #watermark(): number {
    return (this.partition.newest ?? -Infinity) - this.#lateness;
  }

  /** Takes events in any order, and returns the ids of those that are too late. `vetted` ones have no strays. */
  add(events: readonly TimedRecord[], vetted = false): string[] {
    const { partition } = this;
    const known = new Set([
      ...partition.waiting.map(({ id }) => id),
      ...partition.passed.map(([id]) => id),
    ]);
    const watermark = this.#watermark;
    const late: string[] = [];
    for (const event of events.toSorted(inOrder)) {
      if (known.has(event.id)) continue;
      known.add(event.id);
      if (event.time < watermark) late.push(event.id);
      else {
        partition.waiting.push(event);
        this.noteTime(event.time, vetted);
      }
    }
    return late;
  }

  /** Notes that the data's time has reached `time`, as an event or a feed's snapshot shows. */
  noteTime(time: number, vetted = false): void {
    const { partition } = this;
    const { newest, ahead } = partition;
    if (newest === null || vetted || time - newest <= JUMP.believed) {
      partition.newest = Math.max(newest ?? time, time);
      partition.ahead = null;
      return;
    }
    const count = (ahead?.count ?? 0) + 1;
    const first = Math.min(ahead?.first ?? time, time);
    partition.ahead = { count, first };
    if (count < (first - newest > JUMP.stray ? JUMP.strayQuorum : JUMP.quorum)) return;
    partition.newest = time - first > JUMP.stray ? first : time;
    partition.ahead = null;
  }

  /** Passes on what the watermark has left behind. */
  release(): ReducerOutput[] {
    const { partition } = this;
    const watermark = this.#watermark;
    const outputs: ReducerOutput[] = [];
    const due = partition.waiting.filter(({ time }) => time < watermark).sort(inOrder);
    const horizon = partition.ahead ? Infinity : partition.newest! + JUMP.stray;
    partition.waiting = partition.waiting.filter(
      ({ time }) => time >= watermark && time <= horizon,
    );
    for (const { id, time, record } of due) {
      this.#tickTo(time, outputs, "event");
      partition.lastEvent = time;
      this.#apply(`the record ${id}`, outputs, () =>
        this.#reducer.onEvent(partition.state, record, this.#context),
      );
      if (this.#remembers) partition.passed.push([id, time]);
    }
    this.#tickTo(watermark, outputs, "watermark");
    partition.passed = partition.passed.filter(([, time]) => time >= watermark - REPEATS_WITHIN);
    return outputs;
  }

  /** A step that throws would throw on every retry, and stall all behind it. */
  #apply(what: string, outputs: ReducerOutput[], step: () => ReducerOutput[]): void {
    try {
      for (const output of step()) outputs.push(output);
    } catch (error) {
      this.failures.push(
        `The reducer failed on ${what}, and goes on without it: ${messageOf(error)}`,
      );
    }
  }

  /** Which ticks a silence skips depends on the events alone, so that a replay skips the same. */
  #tickTo(limit: number, outputs: ReducerOutput[], cause: "event" | "watermark"): void {
    const { tick } = this.#reducer;
    const { partition } = this;
    if (!tick) return;
    const last = Math.floor(limit / tick.every) * tick.every;
    if (partition.lastEvent === null) {
      if (cause === "event") partition.lastTick = last;
      return;
    }
    const fire = (time: number): void => {
      partition.lastTick = time;
      this.#apply(`the tick at ${new Date(time).toISOString()}`, outputs, () =>
        tick.on(partition.state, new Date(time), this.#context),
      );
    };
    const idle = Math.min(last, partition.lastEvent + IDLE_TICKS * tick.every);
    while (partition.lastTick + tick.every <= idle) fire(partition.lastTick + tick.every);
    if (cause === "event" && partition.lastTick < last) fire(last);
  }
}

function inOrder(a: TimedRecord, b: TimedRecord): number {
  return a.time - b.time || (a.id < b.id ? -1 : Number(a.id > b.id));
}
