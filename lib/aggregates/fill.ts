/**
 * Fills a set from history. It is folded in memory and written to a namespace that nobody else knows, so
 * each entity is written once, while they fit. Live records join when that takes the set's place, and a second look at
 * the periods that have changed adds those that came meanwhile.
 */
import type { With } from "../ports/services.ts";
import type { StateStore } from "../ports/state-store.ts";
import type { Sql } from "../ports/warehouse.ts";
import { STORED } from "../stored/registry.ts";
import { during } from "../warehouse/pruning.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import { Aggregator } from "./aggregator.ts";
import { areaOf } from "./areas.ts";
import type { BoundAggregate } from "./bound.ts";
import { type AggregateSet, changeCatalog, latenessOf } from "./catalog.ts";
import { entryOf } from "./entries.ts";
import { foldHistory } from "./fold.ts";
import { PAGE_PERIOD } from "./folded-records.ts";
import { type Covered, coveredBy, periodDigests, wholeHistory } from "./history.ts";
import { LiveAggregates } from "./live.ts";
import { lastCountedAt } from "./receipts.ts";
import { NEVER } from "./sliding-window.ts";

type FillPorts = With<"warehouse" | "clock"> & {
  state: StateStore;
  storeJournal?: (() => Promise<void>) | undefined;
};

/** A kill, or another process that fills the same set, leaves only a namespace to be cleared. */
export async function fillSet(
  services: FillPorts,
  unfilled: AggregateSet,
  aggregates: readonly BoundAggregate[],
  present: number,
): Promise<void> {
  const { workload, warehouse, state } = services;
  const horizon = present - latenessOf(aggregates);
  const tables = coveredBy(workload, aggregates);
  const digestsOf = async (covered: Covered): Promise<Map<number, string>> => {
    const rows = await warehouse.query<{ period: number }>(
      periodDigests(covered, horizon, PAGE_PERIOD),
    );
    return new Map(rows.map((row) => [row.period, JSON.stringify(row)]));
  };
  const scan = (
    covered: Covered,
    take: (records: TimedRecord[]) => Promise<void>,
    condition?: Sql,
  ): Promise<void> => {
    const { statement, read } = wholeHistory(covered, horizon, condition);
    return warehouse.scan(statement, (rows) =>
      take(rows.map(read).filter((record) => lastCountedAt(record, aggregates) > horizon)),
    );
  };

  const namespace = await reserveNamespace(state, areaOf(unfilled.namespace));
  const set = { namespace, aggregator: new Aggregator(aggregates), whole: false };
  const before = new Map<Covered, Map<number, string>>();
  // What `/score` has answered is in no history until then.
  await services.storeJournal?.();
  await foldHistory(state, set, present, async (add) => {
    for (const covered of tables) {
      before.set(covered, await digestsOf(covered));
      await scan(covered, (records) => add(covered.aggregates, records));
    }
  });
  await state.write(new Map([[filledMarkOf(namespace), entryOf({}, NEVER, present)]]));
  if (!(await replaceSet(state, unfilled.namespace, { namespace, filled: false }))) return;

  const live = new LiveAggregates(services, [set], present);
  await services.storeJournal?.();
  for (const covered of tables) {
    const changed = [...(await digestsOf(covered))].filter(
      ([period, digest]) => before.get(covered)!.get(period) !== digest,
    );
    if (changed.length === 0) continue;
    const periods = during(changed.map(([period]) => [period, period + PAGE_PERIOD]));
    await scan(covered, (records) => live.count(records, { corrects: true }), periods);
  }
  await replaceSet(state, namespace, { namespace, filled: true });
}

export function filledMarkOf(namespace: string): string {
  return `${namespace}/${STORED.filledMark.path}`;
}

/** It counts as retired until it is in use. Nothing is cleared while a set is unfilled. */
async function reserveNamespace(state: StateStore, area: string): Promise<string> {
  const { retired } = await changeCatalog(state, (catalog) => ({
    ...catalog,
    made: catalog.made + 1,
    retired: [...catalog.retired, `${area}set${catalog.made}`],
  }));
  // A catalog that was lost has begun to count again, and another area may have outlived it.
  await state.clear(retired.at(-1)!);
  return retired.at(-1)!;
}

/** Returns false if that set is no longer wanted, or no longer unfilled. */
async function replaceSet(
  state: StateStore,
  namespace: string,
  next: Pick<AggregateSet, "namespace" | "filled">,
): Promise<boolean> {
  const isIt = (set: AggregateSet): boolean => set.namespace === namespace && set.filled !== true;
  const { sets } = await changeCatalog(state, (catalog) =>
    catalog.sets.some(isIt)
      ? {
          ...catalog,
          sets: catalog.sets.map((set) => (isIt(set) ? { ...set, ...next } : set)),
          retired: [...catalog.retired, namespace].filter((each) => each !== next.namespace),
        }
      : undefined,
  );
  return sets.some((set) => set.namespace === next.namespace);
}
