import { defineWorkload, files, forest, linear, regression, stream, xgboost, z } from "millrace";
import { paidTrips } from "../tlc/generator.ts";
import { counter } from "./counter.ts";
import { type Window, settings, trip } from "./schema.ts";

/** What the zone usually has in this hour, from its weeks and its days together. */
function usual({ usual_weekly, usual_daily }: Window): number {
  return ((usual_weekly ?? usual_daily ?? NaN) + (usual_daily ?? NaN)) / 2;
}

export default defineWorkload({
  name: "taxi-demand",
  description: "How many taxi trips will start in each zone in the coming hour",
  timeZone: "America/New_York",
  sources: [files({ live: true }), stream()],
  input: trip,
  identity: [
    "pickup_datetime",
    "pu_location_id",
    "dropoff_datetime",
    "do_location_id",
    "trip_distance",
    "fare_amount",
  ],
  settings,
  state: counter,
  model: regression({
    label: "trip_count",
    predicts: "counts",
    features: {
      hour: (window, { local }) => local(window.hour).hour,
      weekday: (window, { local }) => local(window.hour).weekday,
      zone: (window) => String(window.zone),
      borough: (window, { settings }) => settings.zones[window.zone]?.borough,
      service_zone: (window, { settings }) => settings.zones[window.zone]?.service_zone,
      last_count: ({ counts }) => counts.at(-1),
      count_before: ({ counts }) => counts.at(-2),
      last_six_counts: ({ counts }) =>
        counts.slice(-6).reduce((total: number, count) => total + (count ?? NaN), 0),
      day_ago: (window) => window.day_ago,
      week_ago: (window) => window.week_ago,
      usual,
      usual_daily: (window) => window.usual_daily,
      usual_around: (window) => window.usual_around,
      usual_at_this_pace: (window) =>
        usual(window) * Math.sqrt((window.zone_pace ?? 1) * (window.city_pace ?? 1)),
      zone_pace: (window) => window.zone_pace,
      zone_trend: (window) => window.zone_trend,
      avg_distance: (window) => window.avg_distance,
      avg_fare: (window) => window.avg_fare,
      avg_extra: (window) => window.avg_extra,
      avg_tip: (window) => window.avg_tip,
    },
    unwatched: ["zone_pace", "zone_trend", "avg_distance", "avg_fare", "avg_extra", "avg_tip"],
    baseline: {
      name: "mean by zone and hour of the week",
      by: ({ zone, hour }, { local }) => [
        `${zone} ${local(hour).weekday} ${local(hour).hour}`,
        `${zone}`,
      ],
    },
    candidates: [linear(), forest({ trees: 50, depth: 12 }), xgboost()],
  }),
  charts: {
    demand_by_zone_and_hour: {
      title: "Trips by zone and hour",
      kind: "heatmap",
      by: [{ time: "hour_of_day" }, "pu_location_id"],
      values: { trips: { sum: "trips" } },
    },
    error_by_hour: {
      title: "Mean absolute error by hour",
      kind: "bar",
      from: "predictions",
      by: { time: "hour_of_day" },
      values: { error: { mean: "error" } },
    },
    forecast_against_actual: {
      title: "Forecast against actual, all zones",
      kind: "line",
      from: "predictions",
      by: { time: "hour" },
      values: { forecast: { sum: "prediction" }, actual: { sum: "outcome" } },
    },
  },
  derived: {
    trips: {
      type: z.int().describe("1, or a counted row's trip_count"),
      from: (row) => row.trip_count ?? 1,
    },
  },
  // Zones times hours make many rows, and the candidates' settings matter little.
  defaults: { trials: 4, maxTrainingRows: 500_000 },
  // In the shifted world, a transit strike sends everyone to the taxis.
  generator: (context) => paidTrips(context, context.shifted ? 2.5 : 1),
});
