import type { Context } from "./model.ts";
import type { Values } from "./schema.ts";

/** Derives records from the differences between snapshots of something that is polled. */
export interface FeedDefinition<Snapshot extends { time: number }, State, Settings, Record> {
  /** The setting that holds its address. */
  url: keyof Settings & string;
  /** Whether a file that starts so is a saved snapshot, and not a table. */
  recognises: (head: Uint8Array) => boolean;
  /** Throws for what is no snapshot. `time` is the snapshot's own, in milliseconds. */
  decode: (bytes: Uint8Array, context: Context<Settings>) => Snapshot;
  /** The state is plain, bounded JSON. */
  initial: () => State;
  /** Gets only snapshots newer than the last, and may change `state` in place. */
  derive: (state: State, snapshot: Snapshot, context: Context<Settings>) => Record[];
}

export type Feed = FeedDefinition<{ time: number }, unknown, Record<string, unknown>, Values>;

export type Source =
  { kind: "files"; live: boolean } | { kind: "stream" } | { kind: "feed"; feed: Feed };

/**
 * Files that arrive in the workload's inbox. They are history, stored and trained on but not scored,
 * unless they are `live`: then their rows are sent to the stream.
 */
export function files({ live = false }: { live?: boolean } = {}): Source {
  return { kind: "files", live };
}

/** Messages on the workload's topic. They are live, and are scored. */
export function stream(): Source {
  return { kind: "stream" };
}

/** An address that is polled. The records derived from it are live. */
export function feed<Snapshot extends { time: number }, State, Settings, Record>(
  definition: FeedDefinition<Snapshot, State, Settings, Record>,
): Source {
  return { kind: "feed", feed: definition as unknown as Feed };
}
