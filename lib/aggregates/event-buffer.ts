import type { TimedRecord } from "../warehouse/stored-records.ts";
import type { Values } from "../workload/schema.ts";
import {
  type Aggregator,
  keyOf,
  knownTime,
  type Member,
  type Parts,
  valueToAdd,
} from "./aggregator.ts";
import type { EntityReader } from "./bound.ts";
import {
  ADDS,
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

export interface EntityEvents {
  key: string;
  /** Where the chain of its events starts. */
  first: number;
}

/** In place of an entity's number, for a row that names none or an entity that is not wanted. */
const NOBODY = -1;

/** One group's events of one step. */
export interface Events {
  group: number;
  cells: Float64Array;
  texts: CellTexts;
  entities: EntityEvents[];
  /** For each request, where its event starts. */
  asked: Int32Array;
}

/** Collects the events of one group of aggregates, chained by entity. */
export class EventBuffer {
  /** That of its aggregates. */
  readonly source: string;
  readonly #members: readonly Member[];
  readonly #width: number;
  readonly #cells: Float64Array;
  #used = 0;
  /** What threads read and write, while the next step is noted. */
  #shared: Float64Array | undefined;
  readonly #asked: Int32Array;
  #requests = 0;
  #texts: CellTexts = new Map();
  /** The step's entities are numbered in the order in which they come. */
  readonly #byKey = new Map<string, number>();
  readonly #byHandle = new Map<number | string, number>();
  #lastHandle: number | string | undefined;
  #lastEntity = NOBODY;

  /** `wanted` are the only entities that are worth keeping, if they are known. */
  constructor(
    aggregator: Aggregator,
    private readonly group: number,
    capacity: number,
    private readonly wanted?: ReadonlySet<string | undefined>,
  ) {
    this.#members = aggregator.groups[group]!;
    this.source = this.#members[0]!.aggregate.source;
    this.#width = FIRST_MEMBER + CELLS_PER_MEMBER * this.#members.length;
    this.#cells = new Float64Array(capacity * this.#width);
    this.#asked = new Int32Array(capacity);
  }

  get isFull(): boolean {
    return this.#used === this.#cells.length;
  }

  /** Events are noted in the order of time. A side table's row has the time at which it became known. */
  note(record: TimedRecord, adds: Parts | undefined, asks: boolean): void {
    const cells = this.#cells;
    const { asking, adding } = this.#members[0]!.aggregate;
    const entity = this.#entityOf(asks ? asking : adding, record.input);
    if (entity === NOBODY && !asks) return;
    // A stored record mostly follows the request for itself, and then shares its event.
    const last = this.#used - this.#width;
    const shares =
      !asks &&
      last >= 0 &&
      cells[last + NEXT] === entity &&
      cells[last + DOES] === ASKS &&
      cells[last + TIME] === record.time;
    const start = shares ? last : this.#used;
    this.#used = start + this.#width;
    cells[start + TIME] = record.time;
    cells[start + NEXT] = entity;
    cells[start + DOES] = (asks || shares ? ASKS : 0) + (adds ? ADDS : 0);
    if (asks) this.#asked[this.#requests++] = start;
    for (let place = 0; place < this.#members.length; place++) {
      const { aggregate, window } = this.#members[place]!;
      const own = start + FIRST_MEMBER + place * CELLS_PER_MEMBER;
      const value = entity === NOBODY ? undefined : valueToAdd(aggregate, record, adds);
      cells[own + KNOWN_AT] =
        value === undefined ? NaN : (knownTime(record, aggregate.known) ?? NaN);
      // An event with no entity is never run, and sees nothing.
      cells[own + VALUE] = typeof value === "string" ? NaN : (value ?? window.fold.empty ?? NaN);
      // A count needs no value.
      if (typeof value === "string" && !window.fold.isNumeric) this.#texts.set(own + VALUE, value);
    }
  }

  /**
   * Until now each event has its entity's number where the link belongs. Linking them all from the end
   * goes through memory in order, which linking each as it comes would not.
   */
  #chain(): EntityEvents[] {
    const cells = this.#cells;
    const firsts = new Int32Array(this.#byKey.size);
    for (let start = this.#used - this.#width; start >= 0; start -= this.#width) {
      const entity = cells[start + NEXT]!;
      if (entity === NOBODY) continue;
      cells[start + NEXT] = firsts[entity]!;
      firsts[entity] = start;
    }
    return Array.from(this.#byKey.keys(), (key, entity) => ({ key, first: firsts[entity]! }));
  }

  /** The events that have been noted. Shared ones last until the next call. */
  take(isShared: boolean): Events {
    const entities = this.#chain();
    const noted = this.#cells.subarray(0, this.#used);
    if (isShared) {
      this.#shared ??= new Float64Array(new SharedArrayBuffer(this.#cells.byteLength));
      this.#shared.set(noted);
    }
    const events = {
      group: this.group,
      cells: this.#shared ?? noted.slice(),
      texts: this.#texts,
      entities,
      asked: this.#asked.slice(0, this.#requests),
    };
    this.#texts = new Map();
    this.#byKey.clear();
    this.#byHandle.clear();
    this.#lastHandle = undefined;
    this.#used = 0;
    this.#requests = 0;
    return events;
  }

  #entityOf(reader: EntityReader, input: Values): number {
    const handle = reader.handleOf(input);
    if (handle === undefined) return NOBODY;
    // A request is mostly followed by its own stored record.
    if (handle !== this.#lastHandle) {
      this.#lastEntity =
        this.#byHandle.get(handle) ?? this.#meet(handle, keyOf(this.group, reader, input)!);
      this.#lastHandle = handle;
    }
    return this.#lastEntity;
  }

  #meet(handle: number | string, key: string): number {
    if (!this.#byKey.has(key) && this.wanted?.has(key) !== false)
      this.#byKey.set(key, this.#byKey.size);
    const entity = this.#byKey.get(key) ?? NOBODY;
    this.#byHandle.set(handle, entity);
    return entity;
  }
}
