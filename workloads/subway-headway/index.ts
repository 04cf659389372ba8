import {
  type Context,
  defineWorkload,
  feed,
  files,
  regression,
  stream,
  tft,
  xgboost,
  z,
} from "millrace";
import { type Tracker, findArrivals } from "./arrivals.ts";
import { groupsOf, meanHeadway, observe, visitFeatures } from "./features.ts";
import { arrivals } from "./generator.ts";
import { decode, recognises } from "./gtfs.ts";
import { headways } from "./headways.ts";
import { type Settings, WINDOW, arrival, directionOf, settings } from "./schema.ts";
import { usualTrack } from "./tracks.ts";

const watched = ({ upstream, stop }: Settings): string[] => [...upstream, stop];

export default defineWorkload({
  name: "subway-headway",
  description: "How many minutes until the next train of each route",
  timeZone: "America/New_York",
  sources: [
    files(),
    stream(),
    feed({
      url: "feedUrl",
      recognises,
      decode: (bytes, { settings }: Context<Settings>) => decode(bytes, watched(settings)),
      initial: (): Tracker => ({ trains: [] }),
      derive: (tracker, snapshot, { settings }) =>
        findArrivals(tracker, snapshot).map((found) => ({
          ...found,
          track: found.track ?? usualTrack(found.stop_id!, found.route_id, settings),
        })),
    }),
  ],
  input: arrival,
  // A trip's id is used again, on other days and even within the hour.
  identity: ["trip_uid", "stop_id", "arrival_time"],
  derived: { direction: { type: z.string(), from: ({ stop_id }) => directionOf(stop_id) } },
  settings,
  reject({ route_id, stop_id }, { settings }) {
    if (!watched(settings).includes(stop_id))
      return "stop_id is not in the settings stop or upstream";
    return settings.routes?.includes(route_id) === false
      ? "route_id is not in the setting routes"
      : undefined;
  },
  state: headways,
  model: regression({
    label: "next_headway",
    predicts: "interval",
    steps: { length: WINDOW, of: (window) => window.arrivals, features: visitFeatures },
    features: {
      route_id: (window) => window.route_id,
      weekday: (window, { local }) => local(window.arrivals.at(-1)!.arrival_time).weekday,
      headway_before: (window) => window.arrivals.at(-2)?.service_headway,
      mean_of_5_headways: (window) => meanHeadway(window, 5),
      mean_of_20_headways: (window) => meanHeadway(window, WINDOW),
      follower_gap: (window) => window.follower_gap,
    },
    unwatched: ["empirical_median", "mean_of_20_headways"],
    observe,
    baseline: {
      name: "empirical median",
      by: (window, context) =>
        groupsOf(window.route_id, window.arrivals.at(-1)!.arrival_time, context),
    },
    candidates: [xgboost(), tft()],
  }),
  charts: {
    arrivals_by_route_and_hour: {
      title: "Arrivals by route and hour",
      kind: "heatmap",
      by: [{ time: "hour_of_day" }, "route_id"],
      values: { arrivals: "count" },
    },
    error_by_hour: {
      title: "Mean absolute error by hour",
      kind: "bar",
      from: "predictions",
      by: { time: "hour_of_day" },
      values: { minutes: { mean: "error" } },
    },
  },
  // Each trial fits three models, one for each quantile.
  defaults: { trials: 2, retrainEvery: "daily" },
  generator: arrivals,
});
