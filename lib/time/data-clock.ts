import { median } from "../util/statistics.ts";
import { DAY, HOUR, MINUTE } from "./duration.ts";

/** All that a clock keeps, as plain JSON. */
export interface ClockState {
  /** The event time that the data has reached. */
  newest: number | null;
  /** The event times of the last arrivals, which show how far apart records usually lie. */
  recent: number[];
  /** Arrivals far ahead of the clock, and far behind it, that ordinary arrivals have not outvoted. */
  votesAhead: number[];
  votesBehind: number[];
  /** How many records have arrived since the clock last jumped. */
  sinceJump: number;
  /** How often it has lately had to go back. Each time makes it slower to jump again. */
  returns: number;
}

const RECENT_ARRIVALS = 32;
/** The votes that a jump ahead needs, by the size that it exceeds. */
const JUMP_QUORUMS = [
  { size: 30 * DAY, votes: 25 },
  { size: 2 * DAY, votes: 10 },
  { size: 0, votes: 3 },
];
/** Going back needs as many votes as arrivals have come since the last jump, within these bounds. */
const RETURN_QUORUM = { least: 3, most: 50 };
const MOST_RETURNS = 3;
/** After this many arrivals with no jump, earlier returns are forgiven. */
const CALM_ARRIVALS = 10_000;
/** Allows for a sender in another time zone than its workload says. */
export const AHEAD_OF_THE_WALL = DAY;

export function newClockState(): ClockState {
  return { newest: null, recent: [], votesAhead: [], votesBehind: [], sinceJump: 0, returns: 0 };
}

/**
 * The data's clock, which follows the bulk of recent arrivals. An ordinary step ahead moves it at
 * once. An arrival further away is a vote to jump there, and each ordinary arrival cancels one vote.
 *
 * For example, with a record every 5 minutes:
 *
 *     arrives             clock   why
 *     09:00               09:00
 *     17:00               09:00   one vote ahead
 *     09:05               09:05   an ordinary step, which cancels that vote
 *     17:05 17:10 17:15   17:15   three votes ahead, so it jumps
 *     09:10 09:15 09:20   09:20   as many votes behind as followed the jump, so it comes back
 */
export class DataClock {
  /** `tolerance` is how far out of order records may be without that meaning anything. */
  constructor(
    readonly state: ClockState,
    private readonly tolerance: number,
  ) {}

  /** Moves on to a time that is known to be right. */
  vouchFor(time: number): void {
    const { state } = this;
    state.newest = Math.max(state.newest ?? time, time);
    state.votesAhead = [];
    state.sinceJump = Math.max(state.sinceJump, RETURN_QUORUM.most);
  }

  /**
   * Takes event times in the order of their arrival. Returns where it last jumped to, if it did.
   * No number of votes takes it from the past of the wall clock into its future.
   */
  advance(times: readonly number[], wallTime = Infinity): number | undefined {
    const { state } = this;
    if (times.length === 0) return undefined;
    const latest = wallTime + AHEAD_OF_THE_WALL;
    const step = this.#ordinaryStep(times);
    const arrivals = [...state.votesAhead, ...times];
    const possible = times.filter((time) => time <= latest);
    let newest = state.newest ?? middleOf(possible.length > 0 ? possible : times);
    let landing: number | undefined;
    for (const time of Float64Array.from(arrivals).sort()) {
      if (time - newest > step) {
        const isImpossible = newest <= wallTime && time > latest;
        const votes = tally(arrivals, (each) => each >= time).length;
        if (isImpossible || votes < this.#jumpQuorum(time - newest)) break;
        landing = time;
      }
      newest = Math.max(newest, time);
    }
    state.newest = newest;
    state.votesAhead = tally(arrivals, (time) => time > newest).slice(-this.#jumpQuorum(Infinity));
    state.recent = [...state.recent, ...times].slice(-RECENT_ARRIVALS);
    state.sinceJump =
      landing === undefined
        ? state.sinceJump + times.filter((time) => time >= newest - this.#reach(step)).length
        : arrivals.filter((time) => time >= landing && time <= newest).length;
    if (state.sinceJump > CALM_ARRIVALS) state.returns = 0;
    return landing;
  }

  /**
   * Counts the votes of new records to go back, and changes nothing. With enough of them, `to` is
   * where the bulk of these arrivals starts.
   */
  weighReturn(times: readonly number[]): { votes: number[]; to?: number } {
    const { newest, votesBehind, sinceJump, returns } = this.state;
    if (newest === null) return { votes: [] };
    const step = this.#ordinaryStep(times);
    const edge = newest - this.#reach(step);
    const { least, most } = RETURN_QUORUM;
    const quorum = Math.min(most, Math.max(least, sinceJump)) * 2 ** returns;
    const votes = tally([...votesBehind, ...times], (time) => time < edge);
    const pending = { votes: votes.slice(-quorum) };
    if (votes.length < quorum) return pending;
    // Records that trail all the way up to the clock are merely out of order.
    const bulk = runAround(middleOf(votes), [...votes, ...times], step);
    if (bulk.last + step >= edge) return pending;
    const own = times.filter((time) => time >= bulk.first && time <= bulk.last);
    return { votes: [], to: own.reduce((first, time) => Math.min(first, time), bulk.last) };
  }

  returnTo(time: number): void {
    const returns = Math.min(MOST_RETURNS, this.state.returns + 1);
    Object.assign(this.state, newClockState(), { newest: time, returns });
  }

  #jumpQuorum(size: number): number {
    return JUMP_QUORUMS.find((each) => size > each.size)!.votes * 2 ** this.state.returns;
  }

  /** How far behind the clock an arrival may lie and still agree with it. */
  #reach(step: number): number {
    return Math.max(step, 2 * this.tolerance);
  }

  /** Twelve usual gaps up to an hour, and for records that lie further apart, three. */
  #ordinaryStep(times: readonly number[]): number {
    const sorted = Float64Array.from(new Set([...this.state.recent, ...times])).sort();
    if (sorted.length < 8) return Math.max(this.tolerance, HOUR);
    const usual = median(Array.from(sorted.subarray(1), (time, index) => time - sorted[index]!));
    return Math.max(this.tolerance, MINUTE, Math.min(12 * usual, HOUR), 3 * usual);
  }
}

/** The votes that are left when each other arrival has cancelled the oldest one before it. */
function tally(arrivals: readonly number[], isVote: (time: number) => boolean): number[] {
  const votes: number[] = [];
  let cancelled = 0;
  for (const time of arrivals) {
    if (isVote(time)) votes.push(time);
    else if (cancelled < votes.length) cancelled++;
  }
  return votes.slice(cancelled);
}

/** The lower median, which is one of the times. */
function middleOf(times: readonly number[]): number {
  return Float64Array.from(times).sort()[(times.length - 1) >> 1]!;
}

/** The times that can be reached from `centre` in steps of at most `step`. */
function runAround(
  centre: number,
  times: readonly number[],
  step: number,
): { first: number; last: number } {
  const sorted = Float64Array.from(times).sort();
  let first = sorted.indexOf(centre);
  let last = first;
  while (first > 0 && sorted[first]! - sorted[first - 1]! <= step) first--;
  while (last < sorted.length - 1 && sorted[last + 1]! - sorted[last]! <= step) last++;
  return { first: sorted[first]!, last: sorted[last]! };
}

/** How long ago something was on the data's clock. After the clock has come back, that is unknown. */
export function elapsedSince(then: number, now: number): number | undefined {
  return then > now + HOUR ? undefined : Math.max(0, now - then);
}
