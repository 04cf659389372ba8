import { availableParallelism } from "node:os";
import { batchesOf } from "../util/batches.ts";
import { fromList } from "../util/compiled-objects.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import type { Aggregator, Parts } from "./aggregator.ts";
import type { Past } from "./bound.ts";
import { Buckets, type Shelf } from "./buckets.ts";
import type { Retention } from "./entity-state.ts";
import { EventBuffer, type Events } from "./event-buffer.ts";
import { CELLS_PER_MEMBER, type CellTexts, FIRST_MEMBER, VALUE } from "./event-cells.ts";
import type { AggregateResult } from "./folds.ts";

export type Take<Request> = (requests: Request[], pasts: Past[]) => Promise<void> | void;

export interface PassLimits {
  /** The only entities that are worth keeping, if they are known. */
  keys?: ReadonlySet<string | undefined>;
  /** How many records and requests are worked on together. */
  eventsPerStep?: number;
  /** How many threads take the entities of a history that is longer than a step. By default, one for each other core. */
  threads?: number;
}

export interface PassSetup<Request> extends PassLimits {
  shelf: Shelf | undefined;
  take?: Take<Request>;
  /** Set if the states are to serve live records. They then all end on the shelf. */
  retention?: Retention;
}

/** For all of a step's events and aggregates together. */
const CELLS_PER_STEP = 640_000;
const MOST_EVENTS = 80_000;
const REQUESTS_PER_TAKE = 2000;
/** One thread reads the rows, and it cannot keep up with more. */
const MOST_THREADS = 4;

/** A step that has been run. Its cells and texts now hold what its requests have seen. */
interface Step<Request> {
  requests: Request[];
  groups: Events[];
}

/**
 * Works through records and requests, which come in the order of time, a step of many events at once.
 * Entities do not affect each other, so a step takes one entity's events after another's. That keeps each
 * state in the processor's cache while it is used, which is several times as fast as going by time alone.
 * It also lets threads share the entities, and run one step while the next is read.
 */
export class Pass<Request> {
  readonly #groups: EventBuffer[];
  #buckets: Buckets | undefined;
  /** The time of the step's first event. */
  #start: number | undefined;
  #requests: Request[] = [];
  #running: Promise<Step<Request>> | undefined;

  private constructor(
    private readonly aggregator: Aggregator,
    private readonly setup: PassSetup<Request>,
  ) {
    const fitting = Math.ceil(CELLS_PER_STEP / aggregator.aggregates.length);
    const length = setup.eventsPerStep ?? Math.min(MOST_EVENTS, fitting);
    this.#groups = aggregator.groups.map(
      (_, group) => new EventBuffer(aggregator, group, length, setup.keys),
    );
  }

  /** `feed` pushes all the events. Every request has been answered when this returns. */
  static async run<Request>(
    aggregator: Aggregator,
    setup: PassSetup<Request>,
    feed: (pass: Pass<Request>) => Promise<void>,
  ): Promise<void> {
    const pass = new Pass(aggregator, setup);
    try {
      await feed(pass);
      await pass.step();
      await pass.#answer();
      if (setup.retention) await pass.#buckets!.shelveDownTo(0, Infinity);
    } finally {
      await Promise.allSettled([pass.#running]);
      await pass.#buckets?.close();
    }
  }

  /** Whether a step is due before the next `push`. */
  get isFull(): boolean {
    return this.#groups.some((group) => group.isFull);
  }

  /** Takes a record, or a row of the side table that `source` names. */
  push(source: string, row: TimedRecord, adds: Parts | undefined, request?: Request): void {
    this.#start ??= row.time;
    if (request) this.#requests.push(request);
    for (const group of this.#groups) {
      if (group.source === source) group.note(row, adds, request !== undefined);
      else if (request) group.note(row, undefined, true);
    }
  }

  /** Answers the requests of the last step, and starts the next. */
  async step(): Promise<void> {
    await this.#answer();
    const buckets = (this.#buckets ??= this.#openBuckets());
    const groups = this.#groups.map((group) => group.take(buckets.threads > 0));
    const step = { requests: this.#requests, groups };
    const start = this.#start!;
    this.#requests = [];
    this.#start = undefined;
    this.#running = (async () => {
      for (const events of groups) events.texts = await buckets.run(events, start);
      return step;
    })();
    // A failure is thrown where the step is waited for.
    this.#running.catch(() => undefined);
  }

  #openBuckets(): Buckets {
    const {
      retention,
      shelf,
      threads = Math.min(availableParallelism() - 1, MOST_THREADS),
    } = this.setup;
    const groups = this.aggregator.groups.map((members) =>
      members.map(({ writer }) => writer.rule),
    );
    return new Buckets({ groups, retention }, this.isFull ? threads : 0, shelf);
  }

  async #answer(): Promise<void> {
    const step = await this.#running;
    this.#running = undefined;
    if (!step) return;
    const { groups } = this.aggregator;
    const members = groups.flat();
    const toPast = fromList<Past>(members.map(({ aggregate }) => aggregate.signature));
    const results: AggregateResult[] = members.map(() => null);
    let next = 0;
    for (const requests of batchesOf(step.requests, REQUESTS_PER_TAKE)) {
      const pasts = requests.map(() => {
        let filled = 0;
        for (const { group, cells, texts, asked } of step.groups) {
          const first = asked[next]! + FIRST_MEMBER + VALUE;
          for (let place = 0; place < groups[group]!.length; place++)
            results[filled++] = resultIn(cells, texts, first + place * CELLS_PER_MEMBER);
        }
        next++;
        return toPast(results);
      });
      await this.setup.take!(requests, pasts);
    }
  }
}

function resultIn(cells: Float64Array, texts: CellTexts, cell: number): AggregateResult {
  const number = cells[cell]!;
  return Number.isNaN(number) ? (texts.get(cell) ?? null) : number;
}
