import type { Services } from "../ports/services.ts";
import { UserError, messageOf } from "../util/errors.ts";
import type { Values } from "../workload/schema.ts";
import { contextOf, feedOf } from "../workload/workload.ts";

export interface Snapshot {
  time: number;
}

/** How far a feed has been read, as plain JSON. */
export interface FeedProgress {
  /** The newest snapshot's time. */
  time: number | null;
  /** How many older ones have come since. */
  behind: number;
  state: unknown;
}

/** Where the progress is kept: of polling, and of loading saved snapshots. */
export const FEED_STATES = { polled: "state/poll.json", saved: "state/snapshots.json" } as const;

export const UNREAD: FeedProgress = { time: null, behind: 0, state: null };

export const LARGEST_SNAPSHOT = 32 * 2 ** 20;
/** After this many older snapshots in a row, it is the newest one whose time was wrong. */
const MOST_BEHIND = 10;

type FeedOwner = Pick<Services, "workload" | "settings">;

export function decodeSnapshot({ workload, settings }: FeedOwner, bytes: Uint8Array): Snapshot {
  try {
    return feedOf(workload)!.decode(bytes, { ...contextOf(workload, settings), settings });
  } catch (error) {
    throw new UserError(
      `It is not a whole snapshot of the feed (${messageOf(error)}). Fetch it again.`,
    );
  }
}

/** Reads one more snapshot, changing `progress`. One that repeats or goes back gives nothing. */
export function advanceFeed(
  { workload, settings }: FeedOwner,
  progress: FeedProgress,
  snapshot: Snapshot,
): Values[] | undefined {
  const feed = feedOf(workload)!;
  if (snapshot.time === progress.time) return undefined;
  const older = snapshot.time < (progress.time ?? -Infinity);
  if (older && ++progress.behind < MOST_BEHIND) return undefined;
  if (older || progress.time === null) progress.state = feed.initial();
  Object.assign(progress, { time: snapshot.time, behind: 0 });
  return feed.derive(progress.state, snapshot, { ...contextOf(workload, settings), settings });
}
