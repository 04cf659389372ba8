import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { featureReader } from "../../lib/features/reader.ts";
import workload from "../../workloads/taxi-duration/index.ts";
import { hasRealData, jsonLines, realData } from "../support/files.ts";
import { load, open, select } from "../support/local.ts";
import { read, readPath } from "../support/read.ts";

const trip = { pickup_datetime: "2016-03-14 17:24:55 UTC", trip_distance: 2, trip_duration: 600 };
const one = async (change) => (await read(workload, jsonLines([trip, { ...trip, ...change }])))[1];

test.each(
  Object.entries({
    "yellow, 2009":
      "vendor_name,Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Passenger_Count,Trip_Distance,Start_Lon,Start_Lat,store_and_forward,End_Lon,End_Lat,Total_Amt\nVTS,2009-01-04 02:52:00,2009-01-04 03:02:00,1,2.5,-73.99,40.72,0.0,-73.98,40.69,9.4",
    "yellow, 2014":
      "vendor_id, pickup_datetime, dropoff_datetime, trip_distance, pickup_longitude, pickup_latitude, store_and_fwd_flag, total_amount\n\nCMT,2014-01-09 20:45:25,2014-01-09 20:55:25,2.5,-73.99,40.72,N,9.4",
    "green, 2014":
      "VendorID,lpep_pickup_datetime,Lpep_dropoff_datetime,Store_and_fwd_flag,Pickup_longitude,Pickup_latitude,Trip_distance,Total_amount,Trip_type \n\n2,2014-01-01 00:00:00,2014-01-01 00:10:00,N,-73.9,40.7,2.5,9.4,,,",
    "yellow, 2020":
      "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance,store_and_fwd_flag,PULocationID,DOLocationID,total_amount\n,2020-01-01 00:28:15,2020-01-01 00:38:15,,2.50,n,238,239,9.4",
  }),
)("reads the layout of %s", async (_, content) =>
  expect(await read(workload, content)).toMatchObject([
    { trip_duration: 600, trip_distance: 2.5, total_amount: 9.4, store_and_fwd_flag: "N" },
  ]),
);

test.each([
  ["trip_duration", [30, 7200], [29, 7201]],
  ["trip_distance", [0.01, 100], [0, 100.01]],
  ["passenger_count", [1, 6, null], [0, 7, 1.5]],
  ["dropoff_latitude", [40.7, null], [0, 400]],
])("%s may be %j and not %j", async (field, allowed, refused) => {
  for (const value of allowed) expect((await one({ [field]: value })).rejected).toBeUndefined();
  for (const value of refused) expect((await one({ [field]: value })).rejected).toContain(field);
});

test("a trip that says nothing of where or how far is rejected", async () =>
  expect((await one({ trip_distance: null })).rejected).toMatch(
    /needs trip_distance, or at both ends a zone/,
  ));

test.each([
  ["2023-11-05 01:55", "2023-11-05 01:10", 900],
  ["2023-11-05 01:10", "2023-11-05 01:25", 900],
  ["2023-11-05 01:50", "2023-11-05 02:05", 900],
  ["2023-11-05 00:55", "2023-11-05 01:10", 900],
  ["2023-11-05 01:50-04:00", "2023-11-05 02:05-05:00", 4500],
  ["2023-03-12 01:55", "2023-03-12 03:10", 900],
])(
  "across a clock change, %s to %s lasts %i s",
  async (pickup_datetime, dropoff_datetime, seconds) =>
    expect(
      (await one({ pickup_datetime, dropoff_datetime, trip_duration: null })).trip_duration,
    ).toBe(seconds),
);

test("stored rows gain the hour and the weekday in New York", async () => {
  const services = await open(workload);
  await load(services, jsonLines([{ ...trip, pickup_datetime: "2016-03-14 02:24:55 UTC" }]));
  expect(await select(services, "SELECT hour_of_day, day_of_week FROM records")).toEqual([
    { hour_of_day: 22, day_of_week: 7 },
  ]);
});

test("a trip with coordinates and no distance gets one from the straight line", () => {
  const ends = {
    pickup_latitude: 40.7,
    pickup_longitude: -74,
    dropoff_latitude: 40.8,
    dropoff_longitude: -74,
  };
  const row = featureReader(workload, { settings: {} })({
    pickup_datetime: trip.pickup_datetime,
    ...ends,
  });
  const features = Object.fromEntries(
    Object.keys(workload.model.features).map((name, index) => [name, row[index]]),
  );
  expect(features).toMatchObject({
    distance: expect.closeTo(1.3 * 6.91),
    bearing: 0,
    route: "40.70,-74.00 to 40.80,-74.00",
  });
});

describe.skipIf(!hasRealData)("on real data", () => {
  test("63,901 of the 68,211 green trips of January 2023 pass the rules", async () => {
    const rows = await readPath(workload, realData("taxi/green_tripdata_2023-01.parquet"));
    expect([rows.length, rows.filter(({ rejected }) => !rejected).length]).toEqual([
      68_211, 63_901,
    ]);
  });

  test("in every yellow and Kaggle file, nine trips in ten pass, with their durations", async () => {
    for (const name of readdirSync(realData("taxi")).filter((file) =>
      /^(yellow|kaggle)/.test(file),
    )) {
      const rows = await readPath(workload, realData(`taxi/${name}`));
      expect(
        rows.filter(({ trip_duration }) => trip_duration).length / rows.length,
        name,
      ).toBeGreaterThan(0.9);
    }
  });
});
