import { HOME_AREA, areaOf } from "../../lib/aggregates/areas.ts";
import type {
  FoundEntries,
  FoundEntry,
  StateChanges,
  StateEntry,
  StateStore,
} from "../../lib/ports/state-store.ts";
import type { BigtablePlace, Deployment } from "../../lib/stored/schemas/cloud.ts";
import { digest } from "../../lib/util/hash.ts";
import { groupBy } from "../../lib/util/statistics.ts";
import { BigtableStateStore } from "./bigtable.ts";
import { CODES, serviceError } from "./errors.ts";
import { FirestoreStateStore } from "./firestore.ts";

/** Undefined for a workload with no live state. Firestore always has the catalog, which is read once for a batch. */
export function stateStoreOf({
  project,
  database,
  bigtable,
}: Pick<Deployment, "project" | "database" | "bigtable">): StateStore | undefined {
  if (database === undefined) return undefined;
  const stores = new Map<string, StateStore>([
    [HOME_AREA, new FirestoreStateStore(project, database)],
  ]);
  if (bigtable) stores.set(areaOfTable(bigtable), new BigtableStateStore(project, bigtable));
  return new StoreOfAreas(stores);
}

/** Another table is another area, so that a change of instance is a change of store. */
function areaOfTable({ instance, table }: BigtablePlace): string {
  return `b${digest(`${instance}/${table}`).slice(0, 4)}.`;
}

/** Passes each key on to the store of its area. */
class StoreOfAreas implements StateStore {
  readonly areas: readonly string[];
  readonly shards: number;
  readonly recordsPerCall: number;

  constructor(private readonly stores: ReadonlyMap<string, StateStore>) {
    this.areas = [...stores.keys()];
    ({ shards: this.shards, recordsPerCall: this.recordsPerCall } = [...stores.values()].at(-1)!);
  }

  async read(keys: readonly string[]): Promise<Map<string, FoundEntry>> {
    const found = await this.#inEach(keys, String, (store, own) => store.read(own));
    return new Map(found.flatMap((each) => [...each]));
  }

  async replace(entries: ReadonlyMap<string, StateEntry>, found: FoundEntries): Promise<string[]> {
    const replace = (store: StateStore, own: [string, StateEntry][]): Promise<string[]> =>
      store.replace(new Map(own), found);
    return (await this.#inEach([...entries], ([key]) => key, replace)).flat();
  }

  async write(changes: StateChanges): Promise<void> {
    const write = (store: StateStore, own: [string, StateEntry | null][]): Promise<void> =>
      store.write(new Map(own));
    await this.#inEach([...changes], ([key]) => key, write);
  }

  async expire(present: number): Promise<void> {
    for (const store of this.stores.values()) await store.expire(present);
  }

  /** A table that the stack has given up takes its namespaces with it. */
  async clear(namespace: string): Promise<void> {
    await this.stores.get(areaOf(namespace))?.clear(namespace);
  }

  #inEach<Item, Result>(
    items: readonly Item[],
    keyOf: (item: Item) => string,
    call: (store: StateStore, own: Item[]) => Promise<Result>,
  ): Promise<Result[]> {
    const byArea = groupBy(items, (item) => areaOf(keyOf(item)));
    return Promise.all(
      [...byArea].map(async ([area, own]) => {
        const store = this.stores.get(area);
        if (store) return call(store, own);
        throw serviceError(CODES.unavailable, "The state is in a store of a later deployment");
      }),
    );
  }
}
