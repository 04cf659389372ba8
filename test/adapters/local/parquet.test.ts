import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { DuckDBInstance } from "@duckdb/node-api";
import { expect, test } from "vitest";
import { scratch, write } from "../../support/files.ts";
import { orders } from "../../support/orders.ts";
import { read, readPath } from "../../support/read.ts";

async function parquet(select, options = "") {
  const path = join(scratch(), "out.parquet");
  const instance = await DuckDBInstance.create();
  await (
    await instance.connect()
  ).run(`COPY (SELECT ${select}) TO '${path}' (FORMAT parquet ${options})`);
  instance.closeSync();
  return readFileSync(path);
}

const record = { placed_at: "2024-01-02T09:00:00.000Z", weight: 1.1, boxes: 3 };
const plain =
  "TIMESTAMP '2024-01-02 10:00' AS placed_at, 1.1::DOUBLE AS weight, 3::BIGINT AS boxes";

test.each([
  plain,
  "TIMESTAMPTZ '2024-01-02 09:00:00+00' AS placed_at, 1.1::FLOAT AS weight, 3.0::DOUBLE AS boxes",
  `TIMESTAMP_NS '2024-01-02 10:00:00.000000000' AS "When", 1.1::DECIMAL(9,2) AS weight, '3' AS boxes, [1] AS "odd ""name"`,
])("any column types give the same record: %s", async (select) =>
  expect(await read(orders(), await parquet(select))).toEqual([record]),
);

test("gzip and a path that looks like a pattern make no difference", async () => {
  const content = await parquet(plain);
  expect(await read(orders(), gzipSync(content))).toEqual([record]);
  expect(await readPath(orders(), write(content, "weight=9/it's [1] *.parquet"))).toEqual([record]);
});

test("a missing column, a cut and damage in the middle are each named", async () => {
  await expect(read(orders(), await parquet("1 AS weight"))).rejects.toThrow(
    /no column placed_at \(found: weight\)/,
  );
  const content = await parquet(
    `${plain}, md5(range::VARCHAR) AS note FROM range(200000)`,
    ", ROW_GROUP_SIZE 10000, COMPRESSION zstd",
  );
  await expect(read(orders(), content.subarray(0, 5000))).rejects.toThrow(/cut short or damaged/);
  await expect(
    read(orders(), content.fill(0xff, (content.length * 0.8) | 0, (content.length * 0.9) | 0)),
  ).rejects.toThrow(/cut short or damaged/);
});
