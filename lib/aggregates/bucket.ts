import {
  type EntityState,
  type Retention,
  type SeriesRule,
  SeriesWriter,
  emptyState,
  parseState,
} from "./entity-state.ts";
import {
  ASKS,
  CELLS_PER_MEMBER,
  type CellTexts,
  DOES,
  FIRST_MEMBER,
  KNOWN_AT,
  NEXT,
  TIME,
  VALUE,
} from "./event-cells.ts";
import type { Events } from "./event-buffer.ts";

export interface BucketSetup {
  groups: SeriesRule[][];
  /** Set if the states are to serve live records afterwards. */
  retention: Retention | undefined;
}

/** Some entities of one group, with their events. An entity goes by a number here. */
export interface BucketJob extends Pick<Events, "group" | "cells" | "texts"> {
  entities: number[];
  /** For each entity, where its first event starts. */
  firsts: number[];
  /** The states, as JSON, of those that were released before. */
  restored: Map<number, string>;
}

export interface ReleasedState {
  text: string;
  until: number;
}

/** Holds the states of a share of the entities, and takes them through their events. */
export class Bucket {
  readonly #groups: SeriesWriter[][];
  readonly #retention: Retention | undefined;
  readonly #states = new Map<number, EntityState>();

  constructor({ groups, retention }: BucketSetup) {
    this.#groups = groups.map((rules) => rules.map((rule, place) => new SeriesWriter(rule, place)));
    this.#retention = retention;
  }

  /** Writes what each request sees into its cells, and returns the texts among that. */
  run(job: BucketJob): CellTexts {
    const writers = this.#groups[job.group]!;
    const seen: CellTexts = new Map();
    job.entities.forEach((entity, index) => {
      const text = job.restored.get(entity);
      const state = this.#states.get(entity) ?? (text ? parseState(text) : emptyState(writers));
      this.#states.set(entity, state);
      for (let place = 0; place < writers.length; place++)
        this.#runSeries(job, job.firsts[index]!, state, place, seen);
    });
    return seen;
  }

  #runSeries(
    { group, cells, texts }: BucketJob,
    first: number,
    state: EntityState,
    place: number,
    seen: CellTexts,
  ): void {
    const writer = this.#groups[group]![place]!;
    const shards = [state.series[place]!];
    let start = first;
    do {
      const own = start + FIRST_MEMBER + place * CELLS_PER_MEMBER;
      const time = cells[start + TIME]!;
      const knownAt = cells[own + KNOWN_AT]!;
      const number = cells[own + VALUE]!;
      if (cells[start + DOES]! & ASKS) {
        const result = writer.window.valueAt(shards, time);
        cells[own + VALUE] = typeof result === "number" ? result : NaN;
        if (typeof result === "string") seen.set(own + VALUE, result);
      }
      if (!Number.isNaN(knownAt)) {
        const value = Number.isNaN(number) ? (texts.get(own + VALUE) ?? NaN) : number;
        if (this.#retention) writer.addLive(state, value, knownAt, time, 1, this.#retention);
        else writer.addInOrder(state, value, knownAt, time);
      }
      start = cells[start + NEXT]! | 0;
    } while (start > 0);
  }

  /** Gives these entities' states up. */
  release(entities: number[]): ReleasedState[] {
    return entities.map((entity) => {
      const state = this.#states.get(entity)!;
      this.#states.delete(entity);
      return { text: JSON.stringify(state), until: state.until };
    });
  }
}
