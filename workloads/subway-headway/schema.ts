import { duration, eventTime, field, lookup, timestamp, z } from "millrace";

export const MOST_UPSTREAM = 5;
export const WINDOW = 20;

const stop = z
  .string()
  .toUpperCase()
  .regex(/^\w+[NS]$/, "Give a stop with its direction, such as A32S");

export const settings = z.object({
  feedUrl: z
    .url({ protocol: /^https?$/ })
    .default("https://api-endpoint.mta.info/Dataservice/mtagtfsfeeds/nyct%2Fgtfs-ace"),
  stop: stop.default("A32S"),
  /** In travel order. */
  upstream: z.array(stop).max(MOST_UPSTREAM).default(["A28S", "A30S", "A31S"]),
  routes: z.array(z.coerce.string().toUpperCase()).optional(),
  /** The usual track of each route at each stop, for arrivals that the feed gives none. */
  tracks: lookup(
    z.object({
      stop_id: field(z.string().toUpperCase(), { aliases: ["stop"] }),
      route_id: field(z.string().toUpperCase(), { aliases: ["route"] }),
      track: z.string(),
    }),
    ["stop_id", "route_id"],
  ),
  lateness: duration("2 minutes", { zero: true }),
});

export const arrival = z.object({
  trip_uid: field(z.string(), { aliases: ["trip_id"] }),
  route_id: field(z.string().toUpperCase(), { aliases: ["route"] }),
  stop_id: field(z.string().toUpperCase(), { aliases: ["stop"] }),
  track: z.string().optional(),
  arrival_time: eventTime({ aliases: ["arrival_date", "arrival"] }),
});

const minutes = z.number().optional();

const visit = z.object({
  arrival_time: timestamp(),
  track: z.string().optional(),
  service_headway: minutes,
  preceding_train_gap: minutes,
  preceding_route_id: z.string().optional(),
  upstream_headway: minutes,
  /** From each upstream stop, in travel order; null where the train did not stop. */
  travel_times: z.array(z.number().nullable()).max(MOST_UPSTREAM).optional(),
  /** The medians of the days before: of this hour's headways, and of each travel time. */
  usual_headway: minutes,
  usual_travel_times: z.array(z.number().nullable()).max(MOST_UPSTREAM).optional(),
});

/** The newest arrivals of one route and direction, oldest first. */
export const window = z.object({
  route_id: z.string(),
  direction: z.string().optional(),
  arrivals: z.array(visit).min(1).max(1000),
  /** How far behind the next train was, at the nearest upstream stop that it has reached. */
  follower_gap: minutes,
});

export type Settings = z.output<typeof settings>;
export type Arrival = z.output<typeof arrival>;
export type Visit = z.output<typeof visit>;
export type Window = z.output<typeof window>;

export const directionOf = (stopId: string): string => stopId.slice(-1);
