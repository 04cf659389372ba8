import { expect, test } from "vitest";
import { defineWorkload, z } from "../../../lib/index.ts";
import { jsonLines } from "../../support/files.ts";
import { read } from "../../support/read.ts";

const optional = (...names) =>
  Object.fromEntries(names.map((name) => [name, z.number().optional()]));
const workload = defineWorkload({
  name: "places",
  input: z.object({
    type: z.string().optional(),
    ...optional("user_age", "user_home_floor", "size_0", "longitude", "latitude"),
  }),
});

test("nested members are columns, and an outer column stands against an inner one", async () =>
  expect(
    await read(
      workload,
      jsonLines([
        { user: { age: 30, home: { floor: 2 } }, size: [4, 5] },
        { user_age: 1, user: { age: 2 } },
      ]),
    ),
  ).toEqual([{ user_age: 30, user_home_floor: 2, size_0: 4 }, { user_age: 1 }]));

test("a GeoJSON feature gives its properties and its position", async () => {
  const feature = (geometry) => ({ type: "Feature", properties: { type: "park" }, geometry });
  const features = [
    { type: "Point", coordinates: [2, 48] },
    {
      type: "LineString",
      coordinates: [
        [0, 0],
        [2, 4],
      ],
    },
    null,
  ].map(feature);
  expect(await read(workload, JSON.stringify({ type: "FeatureCollection", features }))).toEqual([
    { type: "park", longitude: 2, latitude: 48 },
    { type: "park", longitude: 1, latitude: 2 },
    { type: "park" },
  ]);
});
