/**
 * Finds arrivals between snapshots. A stop that leaves a trip's list about when it was due has been
 * reached; the vehicles' own STOPPED_AT misses most arrivals on some lines.
 */
import type { Call, Snapshot, Trip } from "./gtfs.ts";
import type { Arrival } from "./schema.ts";

/** A train that is followed, as the feed last showed it. */
interface Train extends Trip {
  uid: string;
  seen: number;
  /** By stop, when it was there. */
  passed: Record<string, number>;
}

export interface Tracker {
  trains: Train[];
}

const SECOND = 1000;
const MINUTE = 60 * SECOND;
/** A stop may leave the list this long before its time, or this long after. */
const EARLY = 90 * SECOND;
const LATE = 5 * MINUTE;
/** A time that the feed has stopped updating is brought this near, so that the arrival is not late. */
const OLDEST_TIME = MINUTE;
/** How long a train may be missing, as from a snapshot that was cut short, and still be itself. */
const MISSING = 5 * MINUTE;
const SAME_DUE = MINUTE;
const NEXT_TRAIN = 10 * MINUTE;

export function findArrivals(tracker: Tracker, { time, trips }: Snapshot): Partial<Arrival>[] {
  if (trips.length === 0) return [];
  const known = tracker.trains.filter(({ seen }) => time - seen <= MISSING);
  const trainOf = match(known, trips, time);
  const tripOf = new Map([...trainOf].map(([trip, train]) => [train, trip]));
  const arrivals = known.flatMap((train) => update(train, tripOf.get(train), time));

  const newcomers = trips.filter((trip) => !trainOf.has(trip) && trip.calls.length > 0);
  tracker.trains = known;
  for (const trip of newcomers) known.push(follow(known, trip, time));
  return arrivals;
}

/** How far apart the two are due at a stop that both list. */
function distance(train: Trip, trip: Trip): number {
  const duesOf = ({ calls, onward = [] }: Trip): Pick<Call, "stop" | "due">[] => [
    ...calls,
    ...onward,
  ];
  const known = duesOf(train);
  const gaps = duesOf(trip).flatMap(({ stop, due }) =>
    known.filter((call) => call.stop === stop).map((call) => Math.abs(call.due - due)),
  );
  return Math.min(...gaps);
}

/** A trip that is due, much later, where the train has already been, is another train under its id. */
function couldBe(train: Train, trip: Trip): boolean {
  return trip.calls.every(({ stop, due }) => due - (train.passed[stop] ?? Infinity) < NEXT_TRAIN);
}

/** By trip id first; then, for ids that change on the way, by train id or by being due together. */
function match(trains: readonly Train[], trips: readonly Trip[], time: number): Map<Trip, Train> {
  const rules = [
    (train: Train, trip: Trip): boolean => train.id === trip.id,
    (train: Train, trip: Trip): boolean => train.train !== undefined && train.train === trip.train,
    (train: Train, trip: Trip): boolean =>
      train.route === trip.route && train.seen < time && distance(train, trip) <= SAME_DUE,
  ];
  const matched = new Map<Trip, Train>();
  const taken = new Set<Train>();
  for (const rule of rules) {
    const pairs = trains.flatMap((train) =>
      taken.has(train)
        ? []
        : trips
            .filter((trip) => rule(train, trip) && couldBe(train, trip))
            .map((trip) => ({ train, trip, gap: Math.min(distance(train, trip), NEXT_TRAIN) })),
    );
    for (const { train, trip } of pairs.sort((a, b) => a.gap - b.gap)) {
      if (matched.has(trip) || taken.has(train)) continue;
      matched.set(trip, train);
      taken.add(train);
    }
  }
  return matched;
}

function update(train: Train, trip: Trip | undefined, time: number): Partial<Arrival>[] {
  const hasLeft = (call: Call): boolean =>
    trip
      ? !trip.listed.includes(call.stop) && !call.earlier.includes(trip.next) && trip.assigned
      : // A trip that vanishes has arrived only if this was its last stop, and its next.
        call.last && call.earlier.length === 0 && train.assigned && call.due <= time;
  const reached = train.calls.filter(
    (call) =>
      !(call.stop in train.passed) &&
      hasLeft(call) &&
      call.due <= time + EARLY &&
      call.due >= train.seen - LATE,
  );
  const arrivals = reached.map(({ stop, due, track }) => {
    const at = Math.min(time, Math.max(due, train.seen - OLDEST_TIME));
    train.passed[stop] = at;
    return {
      trip_uid: train.uid,
      route_id: train.route,
      stop_id: stop,
      track,
      arrival_time: new Date(at),
    };
  });
  if (trip) Object.assign(train, trip, { seen: time });
  return arrivals;
}

/** Only trains that the feed lists together are numbered, so that a uid does not depend on what was loaded before. */
function follow(trains: readonly Train[], trip: Trip, time: number): Train {
  const count = 1 + trains.filter(({ id, seen }) => id === trip.id && seen === time).length;
  // One that is first seen standing at a stop came before anyone watched, at a time that is not known.
  const there = trip.calls.filter(
    ({ stop, due }) => stop === trip.next && stop === trip.standingAt && due < time,
  );
  const passed = Object.fromEntries(there.map(({ stop }) => [stop, time]));
  return { ...trip, uid: count === 1 ? trip.id : `${trip.id}_${count}`, seen: time, passed };
}
