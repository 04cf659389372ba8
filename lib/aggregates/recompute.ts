import type { With } from "../ports/services.ts";
import type { StateChanges, StateStore } from "../ports/state-store.ts";
import { DAY } from "../time/duration.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import { Aggregator, type Parts } from "./aggregator.ts";
import type { BoundAggregate, Past } from "./bound.ts";
import type { Shelf } from "./buckets.ts";
import { type HistoryQuery, mergedHistory } from "./history.ts";
import { Pass, type PassLimits, type Take } from "./pass.ts";

/** A record whose aggregates are wanted. It `adds` those of its parts that the warehouse lacks, and needs its id only then. */
export type PastRequest = Omit<TimedRecord, "id"> & { id?: string; adds?: Parts };

export interface Recomputation extends HistoryQuery, PassLimits {
  /** Takes the state of the entities that memory has no room for. */
  overflow?: StateStore;
}

type Batches<Request> = AsyncIterable<readonly Request[]> | Iterable<readonly Request[]>;

const WHOLE: Parts = { input: true, outcome: true };
/** The states of a few entities stay in the processor's cache anyway. */
const FEW_EVENTS = 5000;

/**
 * Computes the aggregates of each request as of its own time, in one pass over history.
 * The requests come in batches, oldest first. Neither they nor `take` may use the warehouse.
 */
export function recompute<Request extends PastRequest>(
  tables: With<"warehouse">,
  job: Recomputation,
  requests: Batches<Request>,
  take: Take<Request>,
): Promise<void> {
  const setup = { ...job, take, shelf: job.overflow && shelfIn(job.overflow) };
  return Pass.run(new Aggregator(job.aggregates), setup, (pass) =>
    feed(pass, tables, job, requests),
  );
}

function shelfIn(store: StateStore): Shelf {
  const prefix = "pass/";
  return {
    put(states, now) {
      const changes: StateChanges = new Map();
      // An older copy of an expired state is as empty as this one.
      for (const [key, { text, until }] of states)
        if (until > now) changes.set(prefix + key, { value: text, until, lifetime: DAY });
      return store.write(changes);
    },
    async get(keys) {
      const found = await store.read(keys.map((key) => prefix + key));
      return new Map([...found].map(([key, { value }]) => [key.slice(prefix.length), value]));
    },
  };
}

/** Gives the pass the stored rows and the requests, together in the order of time. */
async function feed<Request extends PastRequest>(
  pass: Pass<Request>,
  { warehouse, workload }: With<"warehouse">,
  job: HistoryQuery,
  requests: Batches<Request>,
): Promise<void> {
  const batches = (async function* () {
    yield* requests;
  })();
  let waiting: readonly Request[] | undefined = [];
  let next = 0;
  /** Returns false if it had to stop short, for a step or for the next batch. */
  const askUpTo = (time: number): boolean => {
    for (; waiting && !pass.isFull && next < waiting.length; next++) {
      const request = waiting[next]!;
      if (request.time > time) return true;
      pass.push("", request as TimedRecord, request.adds, request);
    }
    return !waiting && !pass.isFull;
  };
  const catchUp = async (time: number): Promise<void> => {
    while (!askUpTo(time)) {
      if (pass.isFull) await pass.step();
      else {
        waiting = (await batches.next()).value ?? undefined;
        next = 0;
      }
    }
  };
  const history = mergedHistory(workload, job);
  if (history)
    await warehouse.scan(history.statement, async (rows) => {
      for (const row of rows) {
        const { source, read } = history.branches[row._branch as number]!;
        const record = read(row);
        if (!askUpTo(record.time)) await catchUp(record.time);
        pass.push(source, record, WHOLE);
      }
    });
  await catchUp(Infinity);
}

/** The same for a few stored records in any order. Only their own entities' history is read. */
export async function recomputeFor(
  tables: With<"warehouse">,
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
    inputs,
    eventsPerStep: FEW_EVENTS,
    threads: 0,
    keys: new Set(inputs.flatMap((input) => aggregator.keysOf(input))),
  };
  await recompute(tables, job, [requests], (answered, found) =>
    answered.forEach(({ place }, index) => (pasts[place] = found[index])),
  );
  return pasts;
}
