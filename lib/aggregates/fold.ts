/** Folds history into the entities of a set that is being filled, by the very pass that training uses. */
import type { StateEntry, StateStore } from "../ports/state-store.ts";
import { batchesOf } from "../util/batches.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import { type Parts, timeKnownTo } from "./aggregator.ts";
import type { BoundAggregate } from "./bound.ts";
import type { Shelf } from "./buckets.ts";
import { type OpenSet, retentionOf, shardEntry } from "./entities.ts";
import { PageWriter } from "./folded-records.ts";
import { Pass } from "./pass.ts";
import { firstShardKey, partsOfShardKey } from "./shards.ts";

const CALLS_AT_ONCE = 16;
const ENTRIES_PER_CALL = 100;
const LABELLED: Parts = { input: true, outcome: true };
const UNLABELLED: Parts = { input: true, outcome: false };

/** Takes rows of the table that these aggregates cover, oldest first. */
export type AddRows = (
  aggregates: readonly BoundAggregate[],
  rows: readonly TimedRecord[],
) => Promise<void>;

/** Writes the entities and the pages of all the rows that `read` adds. */
export async function foldHistory(
  state: StateStore,
  set: OpenSet,
  present: number,
  read: (add: AddRows) => Promise<void>,
): Promise<void> {
  const { aggregator } = set;
  const { readsOutcomes } = aggregator;
  const pages = new PageWriter(set, present);
  const setup = {
    shelf: shelfOf(state, set, present),
    retention: retentionOf(set, present, state.shards > 1),
  };
  await Pass.run(aggregator, setup, (pass) =>
    read(async (aggregates, rows) => {
      const first = aggregates[0]!;
      for (const row of rows) {
        const outcome = (readsOutcomes && row.outcome) || null;
        const known = first.from ? { ...row, time: timeKnownTo(first, row)! } : row;
        if (pass.isFull) await pass.step();
        pass.push(first.source, known, outcome ? LABELLED : UNLABELLED);
        pages.add(row, outcome);
      }
      // A reference table's rows come in no order of the times from which they hold.
      if (first.from?.since === undefined) pages.closeOlder();
      if (pages.closed.length >= ENTRIES_PER_CALL) await write(state, pages.closed.splice(0));
    }),
  );
  pages.closeAll();
  await write(state, pages.closed);
}

/** The set's own entries, from which an entity is read back if its rows go on after it had to leave memory. */
function shelfOf(state: StateStore, set: OpenSet, present: number): Shelf {
  const keyInStore = (key: string): string => firstShardKey(set.namespace, key);
  return {
    put: (states) =>
      write(
        state,
        [...states].map(([key, released]) => [
          keyInStore(key),
          shardEntry(set, released, present, released.text),
        ]),
      ),
    async get(keys) {
      const texts = new Map<string, string>();
      await inCalls(keys, async (some) => {
        for (const [stored, { value }] of await state.read(some.map(keyInStore)))
          texts.set(partsOfShardKey(stored).key, value);
      });
      return texts;
    },
  };
}

function write(state: StateStore, entries: readonly [string, StateEntry][]): Promise<void> {
  return inCalls(entries, (some) => state.write(new Map(some)));
}

async function inCalls<Item>(
  items: Iterable<Item>,
  call: (some: Item[]) => Promise<void>,
): Promise<void> {
  for (const round of batchesOf(batchesOf(items, ENTRIES_PER_CALL), CALLS_AT_ONCE))
    await Promise.all(round.map(call));
}
