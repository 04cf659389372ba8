import { sum } from "../util/statistics.ts";
import { AHEAD_OF_THE_WALL } from "./data-clock.ts";
import { DAY } from "./duration.ts";

/** The events of one day: how many, and the times of the first and the last. */
export interface DayOfEvents {
  first: number;
  last: number;
  count: number;
}

/** Tried in turn, so that data which is sparse by nature is not taken for strays. */
const ISOLATION = [2 * DAY, 30 * DAY, 365 * DAY];
const LARGEST_STRAY_GROUP = 100;
const LARGEST_STRAY_SHARE = 0.02;

/**
 * Drops what a wrongly set clock leaves: small groups of events that lie far from all others, and
 * groups of any size that stand apart in the future of the wall clock.
 */
export function withoutStrays<T extends DayOfEvents>(days: readonly T[], wallTime = Infinity): T[] {
  const sorted = withoutFuture(
    days.toSorted((a, b) => a.first - b.first),
    wallTime + AHEAD_OF_THE_WALL,
  );
  const allowed = Math.max(1, total(sorted) * LARGEST_STRAY_SHARE);
  for (const gap of ISOLATION) {
    const kept = groups(sorted, gap)
      .filter((group) => total(group) > Math.min(LARGEST_STRAY_GROUP, allowed))
      .flat();
    if (kept.length > 0 && total(sorted) - total(kept) <= allowed) return kept;
  }
  return sorted;
}

/** Generated records may run on into the future, but they do so without a break. */
function withoutFuture<T extends DayOfEvents>(sorted: T[], latest: number): T[] {
  const [possible] = groups(sorted, ISOLATION[0]!)
    .filter((group) => group[0]!.first <= latest)
    .slice(-1);
  return possible ? sorted.slice(0, sorted.indexOf(possible.at(-1)!) + 1) : sorted;
}

function total(days: readonly DayOfEvents[]): number {
  return sum(days.map((day) => day.count));
}

function groups<T extends DayOfEvents>(sorted: readonly T[], gap: number): T[][] {
  const result: T[][] = [];
  sorted.forEach((day, index) => {
    if (day.first - (sorted[index - 1]?.last ?? -Infinity) > gap) result.push([]);
    result.at(-1)!.push(day);
  });
  return result;
}
