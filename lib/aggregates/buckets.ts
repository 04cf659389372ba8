import { batchesOf } from "../util/batches.ts";
import { groupBy, range } from "../util/statistics.ts";
import { groupOf } from "./aggregator.ts";
import { Bucket, type BucketSetup, type ReleasedState } from "./bucket.ts";
import type { EntityEvents, Events } from "./event-buffer.ts";
import { CELLS_PER_MEMBER, type CellTexts, FIRST_MEMBER, NEXT, VALUE } from "./event-cells.ts";
import { ThreadedBucket } from "./threaded-bucket.ts";

/** Takes the states of the entities that memory has no room for, by their keys. */
export interface Shelf {
  /** No event that is still to come is older than `now`. */
  put(states: Map<string, ReleasedState>, now: number): Promise<void>;
  get(keys: readonly string[]): Promise<Map<string, string>>;
}

/** Counted in series, of which each entity has one for each aggregate. */
const MOST_SERIES_IN_MEMORY = 150_000;
const SERIES_PER_JOB = 40_000;
const ENTITIES_PER_PUT = 1600;

/** Deals the entities out to buckets, and keeps those that were used last in memory. */
export class Buckets {
  readonly #buckets: (Bucket | ThreadedBucket)[];
  /** The numbers of the entities that are in memory. The one that was used last comes last. */
  readonly #numbers = new Map<string, number>();
  #admitted = 0;
  #series = 0;
  #hasShelved = false;

  /** With no `threads`, one bucket works on this one. */
  constructor(
    private readonly setup: BucketSetup,
    readonly threads: number,
    private readonly shelf: Shelf | undefined,
  ) {
    this.#buckets =
      threads > 0 ? range(0, threads).map(() => new ThreadedBucket(setup)) : [new Bucket(setup)];
  }

  /** Runs one group's events of a step that starts at `start`. Returns the texts that its requests have seen. */
  async run(events: Events, start: number): Promise<CellTexts> {
    const { group, cells } = events;
    const width = this.setup.groups[group]!.length;
    const seen: CellTexts = new Map();
    for (const some of batchesOf(events.entities, Math.ceil(SERIES_PER_JOB / width))) {
      const restored = await this.#admit(
        some.map(({ key }) => key),
        width,
      );
      await this.#byBucket(some, async (bucket, own) => {
        const texts = await bucket.run({
          group,
          cells,
          texts: textsOf(events, own, width),
          entities: own.map(({ key }) => this.#numbers.get(key)!),
          firsts: own.map(({ first }) => first),
          restored,
        });
        for (const [cell, text] of texts) seen.set(cell, text);
      });
      // Other entities' events from the step's start on are still to come.
      if (this.#series > MOST_SERIES_IN_MEMORY)
        await this.shelveDownTo(0.9 * MOST_SERIES_IN_MEMORY, start);
    }
    return seen;
  }

  /** Puts the entities that were used first on the shelf, until only so many series are left. */
  async shelveDownTo(series: number, now: number): Promise<void> {
    const { shelf } = this;
    if (!shelf) return;
    const leaving: { key: string }[] = [];
    for (const key of this.#numbers.keys()) {
      if (this.#series <= series) break;
      this.#series -= this.setup.groups[groupOf(key)]!.length;
      leaving.push({ key });
    }
    this.#hasShelved = true;
    let released = new Map<string, ReleasedState>();
    // The threads make the next texts while the last are written.
    for (const some of [...batchesOf(leaving, ENTITIES_PER_PUT), []])
      [released] = await Promise.all([
        this.#release(some),
        released.size > 0 && shelf.put(released, now),
      ]);
  }

  async close(): Promise<void> {
    for (const bucket of this.#buckets) if (bucket instanceof ThreadedBucket) await bucket.close();
  }

  /** Numbers the entities that are not in memory. Returns the states of those that were on the shelf. */
  async #admit(keys: readonly string[], width: number): Promise<Map<number, string>> {
    const absent: string[] = [];
    // The order of use only matters once room may have to be made.
    const isCrowded = this.#series > MOST_SERIES_IN_MEMORY / 2;
    for (const key of keys) {
      const number = this.#numbers.get(key);
      if (number === undefined) absent.push(key);
      else if (isCrowded && this.#numbers.delete(key)) this.#numbers.set(key, number);
    }
    for (const key of absent) this.#numbers.set(key, this.#admitted++);
    this.#series += absent.length * width;
    const shelved = this.#hasShelved ? await this.shelf!.get(absent) : [];
    return new Map([...shelved].map(([key, text]) => [this.#numbers.get(key)!, text]));
  }

  async #release(entities: readonly { key: string }[]): Promise<Map<string, ReleasedState>> {
    const released = new Map<string, ReleasedState>();
    await this.#byBucket(entities, async (bucket, own) => {
      const states = await bucket.release(own.map(({ key }) => this.#numbers.get(key)!));
      own.forEach(({ key }, index) => released.set(key, states[index]!));
    });
    for (const { key } of entities) this.#numbers.delete(key);
    return released;
  }

  async #byBucket<Entity extends { key: string }>(
    entities: readonly Entity[],
    work: (bucket: Bucket | ThreadedBucket, own: Entity[]) => Promise<void>,
  ): Promise<void> {
    const shares = groupBy(entities, ({ key }) => this.#numbers.get(key)! % this.#buckets.length);
    await Promise.all([...shares].map(([place, own]) => work(this.#buckets[place]!, own)));
  }
}

/** A thread is sent a copy, so it gets only the texts of its own entities. */
function textsOf(
  { cells, texts }: Events,
  entities: readonly EntityEvents[],
  width: number,
): CellTexts {
  const own: CellTexts = new Map();
  if (texts.size === 0) return own;
  for (const { first } of entities) {
    let start = first;
    do {
      for (let place = 0; place < width; place++) {
        const cell = start + FIRST_MEMBER + place * CELLS_PER_MEMBER + VALUE;
        const text = texts.get(cell);
        if (text !== undefined) own.set(cell, text);
      }
      start = cells[start + NEXT]!;
    } while (start > 0);
  }
  return own;
}
