import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HOUR } from "../../lib/time/duration.ts";
import { range } from "../../lib/util/statistics.ts";
import workload from "../../workloads/taxi-demand/index.ts";
import { millrace } from "../support/cli.ts";
import { jsonLines, write } from "../support/files.ts";
import { generate, load, open } from "../support/local.ts";
import { replay, roughStream, times } from "../support/state.ts";

const W = "taxi-demand";
const START = Date.parse("2024-05-06T00:00:00Z");
const at = (hours, from = START) => new Date(from + hours * HOUR);
const trip = (hours, zone, from) => ({
  pickup_datetime: at(hours, from),
  pu_location_id: zone,
  ratecode_id: 1,
  fare_amount: 10,
});
const labelsOf = (outputs, zone) =>
  Object.fromEntries(
    outputs
      .filter((each) => "label" in each && each.id.endsWith(` ${zone}`))
      .map(({ time, label }) => [(Date.parse(time) - START) / HOUR, label]),
  );
const forecastsUpTo = (outputs, time) =>
  outputs.filter((each) => each.window && Date.parse(each.time) <= time);

test("an hour with no trip is a zero for every zone seen so far, and six in a row are a gap", () => {
  const outputs = replay(
    workload,
    [
      trip(0.1, 1),
      trip(0.2, 1),
      trip(1.5, 2),
      trip(7.5, 1),
      trip(14.5, 2),
      { ...trip(15, 1), trip_count: 9 },
    ],
    at(17),
  );
  expect(labelsOf(outputs, 1)).toEqual({
    0: 2,
    1: 0,
    2: 0,
    3: 0,
    4: 0,
    5: 0,
    6: 0,
    7: 1,
    14: 0,
    15: 9,
  });
  expect(Object.keys(labelsOf(outputs, 2))[0]).toBe("1");
  expect(outputs.findLast(({ id, window }) => window && id.endsWith(" 1")).window.counts).toEqual([
    null,
    null,
    null,
    null,
    0,
    9,
  ]);
});

test.each([
  ["2024-03-10T05:00:00Z", [1, 3, 4]],
  ["2024-11-03T04:00:00Z", [1, 1, 2]],
])("over the clock change after %s, each real hour is forecast once", (midnight, hours) => {
  const from = Date.parse(midnight);
  const outputs = replay(
    workload,
    range(0, 4).map((hour) => trip(hour + 0.5, 1, from)),
    at(3.9, from),
  );
  expect(
    forecastsUpTo(outputs, Infinity).map(
      ({ window }) => workload.zone.local(new Date(window.hour)).hour,
    ),
  ).toEqual(hours);
  expect(outputs.flatMap(({ label }) => label ?? [])).toEqual([1, 1, 1]);
});

test.each([0, 2])(
  "with a delay of %i hours, changing later trips changes no earlier forecast",
  (delay) => {
    const trips = generate(workload, 3000);
    const cut = Math.floor(trips[2000].pickup_datetime / HOUR) * HOUR;
    const changed = trips.map((each) =>
      each.pickup_datetime >= cut ? { ...each, pu_location_id: 1, fare_amount: 99 } : each,
    );
    const [before, after] = [trips, changed].map((records) =>
      replay(workload, records, trips.at(-1).pickup_datetime, { delay }),
    );
    expect(forecastsUpTo(after, cut + delay * HOUR)).toEqual(
      forecastsUpTo(before, cut + delay * HOUR),
    );
    expect(forecastsUpTo(after, cut + (delay + 1) * HOUR)).not.toEqual(
      forecastsUpTo(before, cut + (delay + 1) * HOUR),
    );
  },
);

test("a stream with duplicates, disorder and restarts gives the windows that a replay gives", () =>
  fc.assert(
    fc.property(times("2024-11-02T20:00:00Z", 600), fc.nat(), fc.nat(1), (pickups, seed, delay) => {
      const records = pickups.map((pickup_datetime, index) => ({
        pickup_datetime,
        pu_location_id: (index * seed) % 5,
        ratecode_id: 1,
        fare_amount: index,
      }));
      const end = +pickups.at(-1) + 3 * HOUR;
      expect(roughStream(workload, records, end, seed, { delay })).toEqual(
        replay(workload, records, end, { delay }),
      );
    }),
    { numRuns: 25 },
  ));

test("stray dates do not move the watermark", () => {
  const trips = range(0, 40).map((index) => trip(index / 10, 1));
  const strays = [0, 1, 2, 3].map((index) => trip(700_000 + index, 1));
  const outputs = roughStream(workload, [...trips, ...strays], at(4.5), 1);
  expect(labelsOf(outputs, 1)).toEqual({ 0: 10, 1: 10, 2: 10, 3: 10 });
});

test("it takes rate codes 1 to 3, and rows already counted", async () => {
  const services = await open(workload);
  const trips = await load(
    services,
    "lpep_pickup_datetime,PULocationID,RatecodeID\n2024-05-06 08:00,7,3\n2024-05-06 08:01,7,5\n2024-05-06 08:02,7,",
  );
  expect(trips).toMatchObject({ accepted: 1, reasons: { "ratecode_id must be 1, 2 or 3": 2 } });
  expect(await load(services, "hour,zone,trip_count\n2024-05-06 09:00,7,12")).toMatchObject({
    accepted: 1,
  });
});

test("a shuffled file in the inbox is forecast and labelled, with the lookup that the model was trained with", async () => {
  const cli = millrace();
  const all = generate(workload, 9000);
  const zones = write(
    "LocationID,Borough,Zone,service_zone\n74,Manhattan,East Harlem North,Boro Zone",
  );
  await cli.json("load", W, write(jsonLines(all.slice(0, 8000))), "--set", `zones=${zones}`);
  const { candidates, metrics } = await cli.json("train", W);
  expect(candidates.map(({ candidate }) => candidate).sort()).toEqual([
    "forest",
    "linear",
    "xgboost",
  ]);
  expect(metrics.r2).toBeGreaterThan(0.5);

  write(jsonLines(all.slice(8000).reverse()), "trips.jsonl", join(cli.home, W, "inbox"));
  expect((await cli.json("run", W, "--until-idle", "--set", "zones=")).workloads).toMatchObject([
    { read: 1000, late: 0 },
  ]);
  const rows = await cli.json(
    "query",
    W,
    `SELECT outcome, features ->> 'borough' AS borough, (SELECT count(*) FROM records r WHERE pu_location_id = zone AND date_trunc('hour', r.event_time) = p.event_time) AS trips
     FROM predictions p WHERE zone = 74 AND outcome IS NOT NULL`,
  );
  expect(rows.length).toBeGreaterThan(5);
  expect(rows).toEqual(rows.map(({ trips }) => ({ outcome: trips, trips, borough: "Manhattan" })));
});

test("a trip's fare is in no window before the trip has ended", () => {
  const at = (minutes) => new Date(Date.UTC(2024, 4, 6, 10, minutes));
  const trip = (from, to, fare_amount) => ({
    pickup_datetime: at(from),
    dropoff_datetime: to && at(to),
    pu_location_id: 1,
    ratecode_id: 1,
    fare_amount,
  });
  const windows = replay(
    workload,
    [
      trip(10, 20, 10),
      trip(50, 100, 90),
      trip(55, undefined, 500),
      trip(70, 80, 10),
      trip(130, 140, 10),
    ],
    at(200),
  ).filter(({ window }) => window);
  const [atEleven, atNoon, atOne] = windows.map(({ window }) => window.avg_fare);
  expect(atEleven).toBe(10);
  expect(atNoon).toBeCloseTo(110 / 3, 0);
  expect(atOne).toBeGreaterThan(100);
});
