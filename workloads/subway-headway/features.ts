import type { Context, FeatureContext } from "millrace";
import { MOST_UPSTREAM, type Visit, type Window } from "./schema.ts";

type Value = number | string | boolean | null | undefined;
type VisitFeature = (visit: Visit, context: FeatureContext, window: Window) => Value;

/** Each starts at this hour, and the night runs on to the first. */
const REGIMES = [
  [5, "early"],
  [7, "morning rush"],
  [10, "midday"],
  [16, "evening rush"],
  [19, "evening"],
  [22, "night"],
] as const;
const TRACKS = new Map([
  ["a1", "local"],
  ["a2", "local"],
  ["local", "local"],
  ["a3", "express"],
  ["a4", "express"],
  ["express", "express"],
]);

const inMinutes = (time: Date): number => +time / 60_000;
const turn = (time: Date, { local }: Context): number => (local(time).timeOfDay / 12) * Math.PI;

/** From the narrowest to the widest: route, kind of day and hour; then the route alone. */
export function groupsOf(route: string, time: Date, { local }: Context): string[] {
  const { weekday, hour } = local(time);
  return [`${route} ${weekday > 5 ? "weekend" : "weekday"} ${hour}`, route];
}

/** Counted back from the stop: 1 is the last upstream stop. */
const travel = (back: number): Record<string, VisitFeature> => ({
  [`travel_time_${back}`]: (visit) => visit.travel_times?.at(-back),
  [`travel_deviation_${back}`]: (visit, { learnt }, { route_id }) =>
    (visit.travel_times?.at(-back) ?? NaN) -
      (visit.usual_travel_times?.at(-back) ??
        learnt(`travel ${route_id} ${back}`)?.median ??
        NaN) || 0,
});

export const visitFeatures: Record<string, VisitFeature> = {
  service_headway: (visit) => visit.service_headway,
  preceding_train_gap: (visit) => visit.preceding_train_gap,
  preceding_route_id: (visit) => visit.preceding_route_id ?? "None",
  upstream_headway: (visit) => visit.upstream_headway,
  ...Object.fromEntries(
    Array.from({ length: MOST_UPSTREAM }, (_, index) => Object.entries(travel(index + 1))).flat(),
  ),
  stopped_at_middle: ({ travel_times: times }) =>
    times?.length ? times[Math.floor(times.length / 2)] !== null : undefined,
  track_id: ({ track }) =>
    track === undefined ? "None" : (TRACKS.get(track.toLowerCase()) ?? "other"),
  regime_id: ({ arrival_time }, { local }) =>
    REGIMES.findLast(([from]) => local(arrival_time).hour >= from)?.[1] ?? "night",
  hour_sin: (visit, context) => Math.sin(turn(visit.arrival_time, context)),
  hour_cos: (visit, context) => Math.cos(turn(visit.arrival_time, context)),
  time_idx: (visit, { learnt }) => inMinutes(visit.arrival_time) - (learnt("epoch")?.least ?? NaN),
  empirical_median: (visit, context, { route_id }) =>
    visit.usual_headway ??
    groupsOf(route_id, visit.arrival_time, context)
      .map((group) => context.learnt(`headway ${group}`))
      .find(Boolean)?.median,
};

/** The epoch, and the medians for a window that brings none. They are stored with each model version. */
export function* observe(
  { route_id, arrivals }: Window,
  headway: number,
  context: Context,
): Generator<[string, number | null]> {
  const { arrival_time, travel_times = [] } = arrivals.at(-1)!;
  yield ["epoch", Math.floor(inMinutes(arrival_time))];
  for (const group of groupsOf(route_id, arrival_time, context))
    yield [`headway ${group}`, headway];
  for (const [index, time] of travel_times.toReversed().entries())
    yield [`travel ${route_id} ${index + 1}`, time];
}

export function meanHeadway({ arrivals }: Window, newest: number): number {
  const known = arrivals.slice(-newest).flatMap(({ service_headway }) => service_headway ?? []);
  return known.reduce((total, headway) => total + headway, 0) / known.length;
}
