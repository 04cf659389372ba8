import { category, defineWorkload, elapsed, files, z } from "millrace";
import {
  dropoffTime,
  dropoffZone,
  optionalNumber,
  pickupTime,
  pickupZone,
  rateCode,
  storeAndForward,
} from "../tlc/columns.ts";
import { paidTrips } from "../tlc/generator.ts";

const vendor = category(["CMT", "VTS", "DDS", "Myle", "Helix"], {
  aliases: ["vendor_name"],
  synonyms: { 1: "CMT", 2: "VTS", 6: "Myle", 7: "Helix" },
});

const payment = category(
  ["flex_fare", "credit_card", "cash", "no_charge", "dispute", "unknown", "voided"],
  {
    synonyms: {
      ...{
        0: "flex_fare",
        1: "credit_card",
        2: "cash",
        3: "no_charge",
        4: "dispute",
        5: "unknown",
        6: "voided",
      },
      ...{
        CRD: "credit_card",
        Cre: "credit_card",
        Credit: "credit_card",
        "Credit card": "credit_card",
        CSH: "cash",
        Cas: "cash",
      },
      ...{
        NOC: "no_charge",
        No: "no_charge",
        "No Charge": "no_charge",
        DIS: "dispute",
        UNK: "unknown",
        "Voided trip": "voided",
      },
    },
  },
);

export default defineWorkload({
  name: "taxi-trips",
  description: "Taxi trips of every era in one table, and as Parquet by month",
  timeZone: "America/New_York",
  sources: [files()],
  // Amounts may be negative: a refund is a real row.
  input: z.object({
    vendor_id: vendor.optional(),
    pickup_datetime: pickupTime(),
    dropoff_datetime: dropoffTime,
    trip_duration: elapsed({ from: "pickup_datetime", to: "dropoff_datetime" }).min(0),
    passenger_count: z.int().min(0).optional(),
    trip_distance: optionalNumber(),
    ratecode_id: rateCode,
    store_and_fwd_flag: storeAndForward,
    pu_location_id: pickupZone().optional(),
    do_location_id: dropoffZone,
    pickup_longitude: optionalNumber("start_lon"),
    pickup_latitude: optionalNumber("start_lat"),
    dropoff_longitude: optionalNumber("end_lon"),
    dropoff_latitude: optionalNumber("end_lat"),
    payment_type: payment.optional(),
    trip_type: z.int().optional(),
    fare_amount: optionalNumber("fare_amt"),
    extra: optionalNumber("surcharge"),
    mta_tax: optionalNumber(),
    tip_amount: optionalNumber("tip_amt"),
    tolls_amount: optionalNumber("tolls_amt"),
    ehail_fee: optionalNumber(),
    improvement_surcharge: optionalNumber(),
    congestion_surcharge: optionalNumber(),
    airport_fee: optionalNumber(),
    cbd_congestion_fee: optionalNumber(),
    total_amount: optionalNumber("total_amt"),
  }),
  identity: [
    "vendor_id",
    "pickup_datetime",
    "dropoff_datetime",
    "passenger_count",
    "trip_distance",
    "pu_location_id",
    "do_location_id",
    "pickup_longitude",
    "pickup_latitude",
    "dropoff_longitude",
    "dropoff_latitude",
    "payment_type",
    "fare_amount",
    "total_amount",
  ],
  parquet: true,
  charts: {
    revenue_by_payment_type: {
      title: "Revenue by payment type",
      kind: "bar",
      by: "payment_type",
      values: { revenue: { sum: "total_amount" } },
    },
    pickups_by_hour: {
      title: "Pickups by hour",
      kind: "bar",
      by: { time: "hour_of_day" },
      values: { pickups: "count" },
    },
    trips_per_day: {
      title: "Trips per day",
      kind: "line",
      by: { time: "day" },
      values: { trips: "count" },
    },
  },
  *generator(context) {
    for (const trip of paidTrips(context))
      yield { ...trip, trip_duration: (+trip.dropoff_datetime - +trip.pickup_datetime) / 1000 };
  },
});
