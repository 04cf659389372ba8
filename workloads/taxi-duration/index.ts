import {
  defineWorkload,
  elapsed,
  field,
  files,
  forest,
  linear,
  regression,
  stream,
  xgboost,
  z,
} from "millrace";
import {
  dropoffTime,
  dropoffZone,
  optionalNumber,
  pickupTime,
  pickupZone,
  storeAndForward,
} from "../tlc/columns.ts";
import { trips } from "../tlc/generator.ts";
import { bearing, place, straightMiles } from "./geography.ts";

const coordinate = (limit: number, ...aliases: string[]): z.ZodOptional<z.ZodNumber> =>
  field(
    z
      .number()
      .min(-limit)
      .max(limit)
      .refine((degrees) => degrees !== 0, "must not be zero"),
    { aliases },
  ).optional();

export default defineWorkload({
  name: "taxi-duration",
  description: "How many seconds a taxi trip will take, from what is known at pickup",
  timeZone: "America/New_York",
  sources: [files(), stream()],
  input: z
    .object({
      pickup_datetime: pickupTime(),
      trip_distance: z
        .number()
        .positive()
        .max(100)
        .optional()
        .describe("Miles of the planned route"),
      passenger_count: z.int().min(1).max(6).optional(),
      pu_location_id: pickupZone().optional(),
      do_location_id: dropoffZone,
      pickup_longitude: coordinate(180, "start_lon"),
      pickup_latitude: coordinate(90, "start_lat"),
      dropoff_longitude: coordinate(180, "end_lon"),
      dropoff_latitude: coordinate(90, "end_lat"),
    })
    .refine(
      (trip) =>
        (trip.trip_distance ??
          straightMiles(trip) ??
          (trip.pu_location_id && trip.do_location_id)) !== undefined,
      "needs trip_distance, or at both ends a zone or a longitude and latitude in degrees",
    ),
  outcome: z.object({
    dropoff_datetime: dropoffTime,
    trip_duration: elapsed({ from: "pickup_datetime", to: "dropoff_datetime" }).min(30).max(7200),
    store_and_fwd_flag: storeAndForward,
    total_amount: optionalNumber("total_amt"),
  }),
  identity: [
    "pickup_datetime",
    "trip_distance",
    "passenger_count",
    "pu_location_id",
    "do_location_id",
    "pickup_longitude",
    "pickup_latitude",
    "dropoff_longitude",
    "dropoff_latitude",
  ],
  derived: {
    hour_of_day: { type: z.int(), from: (trip, { local }) => local(trip.pickup_datetime).hour },
    day_of_week: {
      type: z.int().describe("1 is Monday"),
      from: (trip, { local }) => local(trip.pickup_datetime).weekday,
    },
  },
  model: regression({
    label: "trip_duration",
    features: {
      time_of_day: (trip, { local }) => local(trip.pickup_datetime).timeOfDay,
      weekday: (trip, { local }) => local(trip.pickup_datetime).weekday,
      // Manhattan's streets make a route about 1.3 times as long as the straight line.
      distance: (trip) => trip.trip_distance ?? 1.3 * (straightMiles(trip) ?? NaN),
      passengers: (trip) => trip.passenger_count,
      pickup_zone: (trip) => place(trip, "pickup"),
      dropoff_zone: (trip) => place(trip, "dropoff"),
      route: (trip) => `${place(trip, "pickup")} to ${place(trip, "dropoff")}`,
      pickup_longitude: (trip) => trip.pickup_longitude,
      pickup_latitude: (trip) => trip.pickup_latitude,
      dropoff_longitude: (trip) => trip.dropoff_longitude,
      dropoff_latitude: (trip) => trip.dropoff_latitude,
      straight_miles: straightMiles,
      bearing,
    },
    candidates: [linear(), forest(), xgboost()],
  }),
  charts: {
    duration_by_hour: {
      title: "Mean seconds by hour of pickup",
      kind: "bar",
      by: "hour_of_day",
      values: { seconds: { mean: "trip_duration" } },
    },
    trips_by_week_hour: {
      title: "Trips through the week",
      kind: "heatmap",
      by: ["hour_of_day", { time: "weekday" }],
      values: { trips: "count" },
    },
  },
  // In the shifted world, roadworks slow the trips down.
  generator: (context) => trips(context, { slowness: context.shifted ? 1.7 : 1 }),
});
