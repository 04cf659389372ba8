import type { Services } from "../../lib/ports/services.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";
import { scanHistory } from "../../lib/reducers/history.ts";
import { Partitions, partitionKey, reducerHash } from "../../lib/reducers/partitions.ts";
import type { Partition, ReducerOutput } from "../../lib/reducers/sequencer.ts";
import { sql, table } from "../../lib/warehouse/sql.ts";

/** `basis` names the reducer and the loaded history that the partitions were built on. */
export interface SavedPartitions {
  basis: string | null;
  partitions: [key: string, partition: Partition][];
}

/** Where the stream keeps its state between batches. */
export interface PartitionStore {
  /** The one partition key that it holds, where each key has a store of its own. */
  key?: string | undefined;
  /** May answer from a cache, where asking with each batch costs too much. */
  countLoaded?: () => Promise<number>;
  read(): Promise<SavedPartitions>;
  update(change: () => SavedPartitions): Promise<unknown>;
}

export function storedPartitions({ models }: Pick<Services, "models">): PartitionStore {
  return new StoredState<SavedPartitions>(models, "state/reducer.json", {
    basis: null,
    partitions: [],
  });
}

export interface LiveState {
  partitions: Partitions;
  /** Labels that loaded history has brought for live windows. */
  labels: ReducerOutput[];
  save(): Promise<void>;
}

/** The stream's state: as it was left, or rebuilt from the records if the reducer or the history has changed. */
export async function openLiveState(services: Services, store: PartitionStore): Promise<LiveState> {
  const { workload, settings } = services;
  const basis = `${reducerHash(workload, settings)} ${await (store.countLoaded?.() ?? countLoaded(services))}`;
  const saved = await store.read();
  const current = saved.basis === basis;
  const partitions = new Partitions(workload, settings, current ? saved.partitions : []);
  return {
    partitions,
    labels: current ? [] : await rebuild(services, partitions, store.key),
    async save() {
      await store.update(() => ({ basis, partitions: partitions.save() }));
    },
  };
}

export async function countLoaded({ warehouse }: Services): Promise<number> {
  const [history] = await warehouse.query<{ total: number }>(
    sql`SELECT COUNT(*) AS total FROM ${table("record_log")} WHERE NOT _live`,
  );
  return history!.total;
}

async function rebuild(
  services: Services,
  partitions: Partitions,
  key: string | undefined,
): Promise<ReducerOutput[]> {
  const open = await services.warehouse.query<{ id: string }>(sql`
    SELECT id FROM ${table("windows")} WHERE _labelled_at IS NULL ORDER BY event_time DESC LIMIT 100000`);
  const unlabelled = new Set(open.map(({ id }) => id));
  const labels: ReducerOutput[] = [];
  await scanHistory(services, sql`TRUE`, (events) => {
    const own = events.filter(
      (event) =>
        key === undefined || partitionKey(services.workload, services.settings, event) === key,
    );
    for (const output of partitions.take(own, { vetted: true }).outputs) {
      if ("label" in output && unlabelled.has(output.id)) labels.push(output);
    }
  });
  return labels;
}
