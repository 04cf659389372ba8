import { type Context, type Output, reducer } from "millrace";
import { groupsOf } from "./features.ts";
import { type DailyMedians, newMedians, note, refresh } from "./medians.ts";
import {
  type Arrival,
  type Settings,
  type Visit,
  WINDOW,
  type Window,
  directionOf,
  window,
} from "./schema.ts";
import { usualTrack } from "./tracks.ts";

type StoredVisit = Omit<Visit, "arrival_time"> & { time: number };

/** Times are milliseconds. Each key is dropped once it is too old to matter. */
interface State {
  /** The trains that have been upstream and not yet here, with when they were at each stop. */
  trains: {
    uid: string;
    route: string;
    times: (number | null)[];
    headway?: number;
    time: number;
  }[];
  /** By route: its last train at the last upstream stop, and its newest visits here. */
  upstream: { route: string; time: number }[];
  lines: { route: string; visits: StoredVisit[]; id: string; time: number }[];
  /** The last train on each track here. */
  tracks: { track: string | null; route: string; time: number }[];
  daily: DailyMedians;
}

const MINUTE = 60_000;
/** In minutes. A shorter headway is one train seen twice; a longer one is a break in service. */
const SHORTEST = 0.5;
const LONGEST = 90;

const SAME_TRAIN = 10 * MINUTE;

const minutesSince = (earlier: number, time: number): number =>
  Math.round((time - earlier) / 60) / 1000;

/** One stop has one direction, so inside its state a route names a line. */
export const headways = reducer({
  window,
  subject: ["route_id", "direction"],
  board: { title: "From the last train to the next", unit: "minutes" },
  uses: ["stop", "upstream", "tracks"],
  partition: (_: Arrival, { settings }) => settings.stop,
  lateness: (settings: Settings) => settings.lateness,
  initial: (): State => ({ trains: [], upstream: [], lines: [], tracks: [], daily: newMedians() }),
  onEvent(state, arrival, context) {
    const { settings } = context;
    const recent = ({ time }: { time: number }): boolean =>
      +arrival.arrival_time - time <= LONGEST * MINUTE;
    const { trains, upstream, lines, tracks } = state;
    Object.assign(state, {
      trains: trains.filter(recent),
      upstream: upstream.filter(recent),
      lines: lines.filter(recent),
      tracks: tracks.filter(recent),
    });
    if (arrival.stop_id === settings.stop) return arrive(state, arrival, context);
    if (settings.upstream.includes(arrival.stop_id)) pass(state, arrival, settings);
    return [];
  },
});

function pass(
  state: State,
  { trip_uid: uid, route_id: route, stop_id, arrival_time }: Arrival,
  { upstream }: Settings,
): void {
  const time = +arrival_time;
  const place = upstream.indexOf(stop_id);
  // A train that has been this far already is an earlier one under the same id.
  let train = state.trains.find(
    (each) =>
      each.uid === uid && !each.times.slice(place).some((left) => left && time - left > SAME_TRAIN),
  );
  if (!train) state.trains.push((train = { uid, route, times: upstream.map(() => null), time }));
  train.times[place] = train.time = time;
  if (stop_id !== upstream.at(-1)) return;
  const last = state.upstream.find((each) => each.route === route);
  if (last && minutesSince(last.time, time) <= SHORTEST) return;
  train.headway = last && minutesSince(last.time, time);
  state.upstream = [...state.upstream.filter((each) => each !== last), { route, time }];
}

function arrive(state: State, arrival: Arrival, context: Context<Settings>): Output<Window>[] {
  const { upstream } = context.settings;
  const { trip_uid, route_id: route, arrival_time } = arrival;
  const track = arrival.track ?? usualTrack(arrival.stop_id, route, context.settings) ?? null;
  const time = +arrival_time;
  const train = state.trains.findLast(({ uid }) => uid === trip_uid);
  state.trains = state.trains.filter((each) => each !== train);
  const line = state.lines.find((each) => each.route === route);
  const headway = line && minutesSince(line.time, time);
  if (headway !== undefined && headway <= SHORTEST) return [];

  const ahead = state.tracks.find((each) => each.track === track);
  const times = train?.times ?? upstream.map(() => null);
  const travelTimes = times.map((left) => (left === null ? null : minutesSince(left, time)));
  const { daily } = state;
  refresh(daily, time);
  if (line)
    for (const group of groupsOf(route, new Date(line.time), context))
      note(daily, `headway ${group}`, headway!);
  travelTimes.forEach(
    (minutes, stop) => minutes !== null && note(daily, `travel ${route} ${stop}`, minutes),
  );
  const visit: StoredVisit = {
    time,
    track: track ?? undefined,
    service_headway: headway,
    preceding_train_gap: ahead && minutesSince(ahead.time, time),
    preceding_route_id: ahead?.route,
    upstream_headway: train?.headway,
    travel_times: travelTimes,
    usual_headway: groupsOf(route, arrival_time, context)
      .map((group) => daily.medians[`headway ${group}`])
      .find(Boolean),
    usual_travel_times: upstream.map((_, stop) => daily.medians[`travel ${route} ${stop}`] ?? null),
  };
  const visits = [...(line?.visits ?? []), visit].slice(-WINDOW);
  const id = `${trip_uid} ${arrival.stop_id} ${arrival_time.toISOString()}`;
  state.tracks = [...state.tracks.filter((each) => each !== ahead), { track, route, time }];
  state.lines = [...state.lines.filter((each) => each !== line), { route, visits, id, time }];

  const window = {
    route_id: route,
    direction: directionOf(arrival.stop_id),
    arrivals: visits.map(shown),
    follower_gap: followerGap(state, route, times),
  };
  return [
    ...(line ? [{ id: line.id, time: new Date(line.time), label: headway! }] : []),
    { id, time: arrival_time, window },
  ];
}

function followerGap(
  { trains }: State,
  route: string,
  times: readonly (number | null)[],
): number | undefined {
  for (const [stop, left] of [...times.entries()].reverse()) {
    if (left === null) continue;
    const gaps = trains.flatMap((train) =>
      train.route === route && train.times[stop] ? [minutesSince(left, train.times[stop])] : [],
    );
    const nearest = Math.min(...gaps.filter((gap) => gap > SHORTEST));
    if (nearest < Infinity) return nearest;
  }
  return undefined;
}

/** A visit is in twenty windows, which share one copy of it. */
const copies = new WeakMap<StoredVisit, Visit>();

function shown(stored: StoredVisit): Visit {
  const { time, ...rest } = stored;
  if (!copies.has(stored)) copies.set(stored, { arrival_time: new Date(time), ...rest });
  return copies.get(stored)!;
}
