import type { Services } from "../ports/services.ts";
import type { StateChanges, StateStore } from "../ports/state-store.ts";
import { DAY } from "../time/duration.ts";
import { sql } from "../warehouse/sql.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import { Aggregator, type EntityState, type Parts } from "./aggregator.ts";
import type { BoundAggregate, Past } from "./bound.ts";
import { historyStatement, ofSameEntities, readHistoryRow, type HistoryQuery } from "./history.ts";

/** A record whose aggregates are wanted. It `adds` those of its parts that the warehouse lacks. */
export type PastRequest = Omit<TimedRecord, "id"> & { adds?: Parts };

type Tables = Pick<Services, "warehouse" | "workload">;
type Take<Request> = (requests: Request[], pasts: Past[]) => Promise<void> | void;

export interface Recomputation extends HistoryQuery {
  /** The latest time that the aggregates are wanted for. */
  to: number;
  /** Takes the state of the entities that memory has no room for. */
  overflow?: StateStore;
  /** The only entities that are worth keeping, if they are known. */
  keys?: ReadonlySet<string | undefined>;
}

const WHOLE: Parts = { input: true, outcome: true };
const RECORDS_PER_STEP = 2000;
/** Counted in series, of which each entity has one for each aggregate. */
const MOST_SERIES_IN_MEMORY = 150_000;

/**
 * Computes the aggregates of each request as of its own time, in one pass over history.
 * The requests come oldest first. Neither they nor `take` may use the warehouse.
 */
export async function recompute<Request extends PastRequest>(
  { warehouse, workload }: Tables,
  job: Recomputation,
  requests: AsyncIterable<Request> | Iterable<Request>,
  take: Take<Request>,
): Promise<void> {
  const pass = new Pass(job, take);
  const waiting = (async function* () {
    yield* requests;
  })();
  let next = await waiting.next();
  const answerUpTo = async (time: number): Promise<void> => {
    for (; !next.done && next.value.time <= time; next = await waiting.next())
      if (pass.push(next.value, next.value.adds, next.value)) await pass.step();
  };
  const condition = sql`event_time < ${new Date(job.to)} AND ${job.condition ?? sql`TRUE`}`;
  await warehouse.scan(historyStatement(workload, { ...job, condition }), async (rows) => {
    for (const row of rows) {
      const record = readHistoryRow(workload, row, job.labelledThrough);
      if (!next.done && next.value.time <= record.time) await answerUpTo(record.time);
      if (pass.push(record, WHOLE)) await pass.step();
    }
  });
  await answerUpTo(Infinity);
  await pass.step();
}

/** The same for a few stored records in any order. Only their own entities' history is read. */
export async function recomputeFor(
  tables: Tables,
  aggregates: readonly BoundAggregate[],
  records: readonly Pick<TimedRecord, "time" | "input">[],
): Promise<(Past | undefined)[]> {
  const pasts: (Past | undefined)[] = records.map(() => undefined);
  if (aggregates.length === 0 || records.length === 0) return pasts;
  const requests = records
    .map(({ time, input }, place) => ({ time, input, place }))
    .sort((a, b) => a.time - b.time);
  const inputs = records.map(({ input }) => input);
  const aggregator = new Aggregator(aggregates);
  const job = {
    aggregates,
    from: requests[0]!.time,
    to: requests.at(-1)!.time,
    condition: ofSameEntities(tables.workload, aggregates, inputs),
    keys: new Set(inputs.flatMap((input) => aggregator.keysOf(input))),
  };
  await recompute(tables, job, requests, (answered, found) =>
    answered.forEach(({ place }, index) => (pasts[place] = found[index])),
  );
  return pasts;
}

interface Turn<Request> {
  record: PastRequest;
  keys: (string | undefined)[];
  adds: Parts | undefined;
  request: Request | undefined;
}

/** Works through records in the order of time, a step of them at once. */
class Pass<Request> {
  readonly #aggregator: Aggregator;
  /** The entity that was used last comes last. */
  readonly #states = new Map<string, EntityState>();
  #turns: Turn<Request>[] = [];
  #series = 0;
  #hasOverflowed = false;

  constructor(
    private readonly job: Recomputation,
    private readonly take: Take<Request>,
  ) {
    this.#aggregator = new Aggregator(job.aggregates);
  }

  /** Returns whether a step is due. */
  push(record: PastRequest, adds: Parts | undefined, request?: Request): boolean {
    return (
      this.#turns.push({ record, keys: this.#aggregator.keysOf(record.input), adds, request }) >=
      RECORDS_PER_STEP
    );
  }

  async step(): Promise<void> {
    const turns = this.#turns;
    this.#turns = [];
    await this.#fetch(new Set(turns.flatMap(({ keys }) => keys)));
    const requests: Request[] = [];
    const pasts: Past[] = [];
    for (const { record, keys, adds, request } of turns) {
      if (request) {
        requests.push(request);
        pasts.push(this.#aggregator.pastAt(record.time, keys, (key) => [this.#states.get(key)!]));
      }
      for (const key of adds ? keys : []) {
        const state = key === undefined ? undefined : this.#states.get(key);
        if (state) this.#aggregator.add(key!, state, record, adds!, record.time);
      }
    }
    if (requests.length > 0) await this.take(requests, pasts);
    if (this.#series > MOST_SERIES_IN_MEMORY)
      await this.#makeRoom(turns.at(-1)?.record.time ?? -Infinity);
  }

  async #fetch(keys: ReadonlySet<string | undefined>): Promise<void> {
    const absent: string[] = [];
    for (const key of keys) {
      if (key === undefined || this.job.keys?.has(key) === false) continue;
      const state = this.#states.get(key);
      if (!state) absent.push(key);
      else if (this.#states.delete(key)) this.#states.set(key, state);
    }
    const stored = this.#hasOverflowed
      ? await this.job.overflow!.read(absent.map(overflowKey))
      : undefined;
    for (const key of absent) {
      const text = stored?.get(overflowKey(key));
      const state = text ? (JSON.parse(text) as EntityState) : this.#aggregator.newState(key);
      this.#states.set(key, state);
      this.#series += state.series.length;
    }
  }

  async #makeRoom(now: number): Promise<void> {
    const { overflow } = this.job;
    if (!overflow) return;
    const changes: StateChanges = new Map();
    for (const [key, state] of this.#states) {
      if (this.#series <= 0.9 * MOST_SERIES_IN_MEMORY) break;
      this.#states.delete(key);
      this.#series -= state.series.length;
      // An older copy of an expired state is as empty as this one.
      if (state.until > now)
        changes.set(overflowKey(key), {
          value: JSON.stringify(state),
          until: state.until,
          lifetime: DAY,
        });
    }
    this.#hasOverflowed = true;
    await overflow.update([], () => changes);
  }
}

function overflowKey(key: string): string {
  return `pass/${key}`;
}
