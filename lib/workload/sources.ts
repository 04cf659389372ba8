import type { Context } from "./model.ts";
import type { Values } from "./schema.ts";

/** Derives records from the differences between snapshots of something that is polled. */
export interface FeedDefinition<Snapshot extends { time: number }, State, Settings, Record> {
  /**
   * The name of the setting that holds the feed's address.
   * @example url: "feedUrl"
   */
  url: keyof Settings & string;
  /**
   * Whether a file that starts with these bytes is a saved snapshot, and not a table.
   * @example recognises: (head) => new TextDecoder().decode(head).startsWith('{"stations"')
   */
  recognises: (head: Uint8Array) => boolean;
  /**
   * Reads a snapshot, and throws for anything else. Its `time` is the feed's own, in milliseconds.
   * @example decode: (bytes) => snapshot.parse(JSON.parse(new TextDecoder().decode(bytes)))
   */
  decode: (bytes: Uint8Array, context: Context<Settings>) => Snapshot;
  /**
   * Makes the state before the first snapshot. The state is plain JSON of bounded size.
   * @example initial: () => ({ bikes: {} })
   */
  initial: () => State;
  /**
   * Returns the records that a snapshot shows. It gets only snapshots newer than the last, and may
   * change `state` in place.
   * @example derive: (state, snapshot) => departuresSince(state, snapshot)
   */
  derive: (state: State, snapshot: Snapshot, context: Context<Settings>) => Record[];
}

export type Feed = FeedDefinition<{ time: number }, unknown, Record<string, unknown>, Values>;

export type Source =
  { kind: "files"; live: boolean } | { kind: "stream" } | { kind: "feed"; feed: Feed };

export interface FilesOptions {
  /**
   * Whether the rows are sent to the stream and scored. Otherwise they are history, which is
   * stored and trained on.
   * @default false
   * @example files({ live: true })
   */
  live?: boolean;
}

/** Files that arrive in the workload's inbox. */
export function files({ live = false }: FilesOptions = {}): Source {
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
