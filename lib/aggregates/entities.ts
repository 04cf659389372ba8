import type { FoundEntries, StateEntry } from "../ports/state-store.ts";
import type { Move, Shard } from "../stored/schemas/live.ts";
import type { Aggregator } from "./aggregator.ts";
import { latenessOf } from "./catalog.ts";
import { type Retention, parseState } from "./entity-state.ts";
import { entryOfText } from "./entries.ts";
import { partsOfShardKey } from "./shards.ts";

/** A set of the catalog, with the code that computes it. */
export interface OpenSet {
  namespace: string;
  aggregator: Aggregator;
  /** Whether it has all of history. */
  whole: boolean;
}

export interface EntityScope {
  sets: readonly OpenSet[];
  /** The data's clock. */
  present: number;
  /** Set if the store wants busy entities sharded. */
  wallTime: number | undefined;
}

/** A record sees its whole windows while at most so many newer values of its entity have come. A store with shards takes smaller entries. */
const SLICES_APART = { whole: 1000, perShard: 128 };

export function retentionOf(
  { aggregator }: OpenSet,
  present: number,
  hasShards: boolean,
): Retention {
  return {
    horizon: present - latenessOf(aggregator.aggregates),
    apart: hasShards ? SLICES_APART.perShard : SLICES_APART.whole,
  };
}

/** `text` is the shard as JSON, if that has been made already. */
export function shardEntry(
  { aggregator }: OpenSet,
  shard: Pick<Shard, "until">,
  present: number,
  text = JSON.stringify(shard),
): StateEntry {
  return entryOfText(text, shard.until + latenessOf(aggregator.aggregates), present);
}

/** Undefined for a shard of a set that this process does not have. */
export function setOfShard({ sets }: EntityScope, stored: string): OpenSet | undefined {
  const { namespace } = partsOfShardKey(stored);
  return sets.find((set) => set.namespace === namespace);
}

/** A copy of some of the store's shards, with the moves that are to be added to them. */
export class Entities {
  readonly #kept = new Map<string, Shard>();
  /** A shard is parsed only when it is read, so that a large batch holds one at a time. */
  readonly #pending = new Map<string, Move[]>();

  constructor(
    private readonly scope: EntityScope,
    readonly found: FoundEntries,
  ) {}

  add(move: Move): void {
    const pending = this.#pending.get(move.shard);
    if (pending) pending.push(move);
    else this.#pending.set(move.shard, [move]);
  }

  /** A shard for a record to read. The next record of its entity will want it too. */
  read(stored: string): Shard {
    if (!this.#kept.has(stored)) this.#kept.set(stored, this.#parse(stored));
    return this.#withPending(stored, this.#kept.get(stored)!);
  }

  /** A shard with all that has been added to it, for the last time. */
  take(stored: string): Shard {
    const shard = this.#kept.get(stored) ?? this.#parse(stored);
    this.#kept.delete(stored);
    return this.#withPending(stored, shard);
  }

  #withPending(stored: string, shard: Shard): Shard {
    const pending = this.#pending.get(stored);
    if (!pending) return shard;
    const { present, wallTime } = this.scope;
    const set = setOfShard(this.scope, stored)!;
    const { key } = partsOfShardKey(stored);
    const retention = retentionOf(set, present, wallTime !== undefined);
    for (const move of pending) set.aggregator.add(key, shard, move, retention);
    this.#pending.delete(stored);
    return shard;
  }

  #parse(stored: string): Shard {
    const text = this.found.get(stored)?.value;
    return text
      ? parseState<Shard>(text)
      : setOfShard(this.scope, stored)!.aggregator.newState(partsOfShardKey(stored).key);
  }
}
