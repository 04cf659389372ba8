import { duration, field, lookup, timestamp, z } from "millrace";
import {
  dropoffTime,
  dropoffZone,
  optionalNumber,
  pickupTime,
  pickupZone,
  rateCode,
} from "../tlc/columns.ts";

/** One trip, or with a `trip_count`, an hour of one zone that is already counted. */
export const trip = z
  .object({
    pickup_datetime: pickupTime("pickup_hour", "hour", "hour_start", "datetime", "timestamp"),
    pu_location_id: pickupZone("pickup_zone", "zone_id", "location_id", "zone"),
    trip_count: z.int().min(0).optional(),
    ratecode_id: rateCode,
    dropoff_datetime: dropoffTime,
    do_location_id: dropoffZone,
    trip_distance: optionalNumber("avg_distance", "avg_trip_distance"),
    fare_amount: optionalNumber("avg_fare", "avg_fare_amount"),
    extra: optionalNumber("avg_extra"),
    tip_amount: optionalNumber("avg_tip", "avg_tip_amount"),
  })
  .refine(
    ({ trip_count, ratecode_id = 0 }) =>
      trip_count !== undefined || (ratecode_id >= 1 && ratecode_id <= 3),
    {
      path: ["ratecode_id"],
      error: "must be 1, 2 or 3",
    },
  );

const known = z.number().optional();

/** What is known of one zone before an hour starts. All but the first two may be left out. */
export const window = z.object({
  hour: timestamp(),
  zone: z.int(),
  /** The newest hours that are known, oldest first. An hour in a gap is null. */
  counts: z.array(z.number().nullable()).max(168).default([]),
  day_ago: known,
  week_ago: known,
  /** Earlier weeks' mean for this hour of the week, and earlier days' for this hour and those beside it. */
  usual_weekly: known,
  usual_daily: known,
  usual_around: known,
  /** Trips over the usual, in the last hours and the last days. */
  zone_pace: known,
  zone_trend: known,
  city_pace: known,
  avg_distance: known,
  avg_fare: known,
  avg_extra: known,
  avg_tip: known,
});

export const settings = z.object({
  zones: lookup(
    z.object({
      location_id: field(z.int(), { aliases: ["zone_id"] }),
      borough: z.string().optional(),
      service_zone: z.string().optional(),
    }),
    "location_id",
  ),
  /** In hours, or as a length of time. */
  delay: z
    .preprocess(
      (given) => (/^[\d.]+$/.test(String(given)) ? `${String(given)} hours` : given),
      duration("0", { zero: true }),
    )
    .prefault("0"),
  lateness: duration("5 minutes", { zero: true }),
});

export type Trip = z.output<typeof trip>;
export type Window = z.output<typeof window>;
export type Settings = z.output<typeof settings>;
