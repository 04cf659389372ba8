import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../../../lib/util/statistics.ts";
import { jsonLines } from "../../support/files.ts";
import { orders } from "../../support/orders.ts";
import { read } from "../../support/read.ts";

const workload = orders();
const rows = [
  { placed_at: "2024-01-02T09:00:00.000Z", weight: 1.5, note: 'a "]}," é' },
  { placed_at: "2024-01-03T09:00:00.000Z", weight: 2 },
];
const pretty = (value) => JSON.stringify(value, null, 2);

test.each(
  Object.entries({
    "JSON Lines": jsonLines(rows),
    "a list": JSON.stringify(rows),
    "an indented list with a mark, a comment and a last comma": `\ufeff// export\r\n${pretty(rows).replace(/\n]$/, ",\n]")}`,
    "a list inside an object": pretty({
      count: 2,
      meta: { page: 1 },
      data: rows,
      next: "/a[",
      links: [{}],
    }),
    "pandas' table": JSON.stringify({
      schema: { fields: [{ name: "weight" }], primaryKey: ["index"] },
      data: rows,
    }),
    "pandas' split": JSON.stringify({
      columns: ["note", "weight", "placed_at"],
      index: [0, 1],
      data: rows.map(({ note, weight, placed_at }) => [note, weight, placed_at]),
    }),
    "pandas' columns": JSON.stringify(
      Object.fromEntries(
        Object.keys(rows[0]).map((name) => [name, { 0: rows[0][name], 1: rows[1][name] ?? null }]),
      ),
    ),
    "pandas' index": pretty({ ...rows }),
    "a request to the server": JSON.stringify({ instances: rows }),
    "indented objects, one after another": rows.map(pretty).join("\n"),
    "records that have lists of their own": jsonLines(
      rows.map((row) => ({ tags: [{ a: 1 }], ...row })),
    ),
    "arrays in the order of the fields": jsonLines(
      rows.map(({ placed_at, weight, note }) => [placed_at, weight, null, null, note, null]),
    ),
    "a comma after each last member": jsonLines(rows).replaceAll("}\n", ",},\n"),
    "Python's NaN": jsonLines(rows).replace('"weight"', '"boxes": NaN, "weight"'),
  }),
)("reads %s", async (_, content) => expect(await read(workload, content)).toEqual(rows));

test("a bad value is rejected by itself", async () => {
  const [first, second] = rows.map((row) => JSON.stringify(row));
  const notJson = { rejected: expect.stringContaining("not valid JSON") };
  expect(await read(workload, `{"weight": \n${first}\n${second}`)).toEqual([notJson, ...rows]);
  expect(await read(workload, `[${first}, {oops}, 7, ${second}]`)).toEqual([
    rows[0],
    notJson,
    { rejected: expect.stringContaining("not a record") },
    rows[1],
  ]);
});

test("a list that is cut short or absurdly deep fails the file", async () => {
  await expect(read(workload, JSON.stringify(rows).slice(0, -1))).rejects.toThrow(/cut short/);
  await expect(read(workload, "[".repeat(100_000))).rejects.toThrow(/deeper than the limit/);
});

test("a list on one line may be longer than the line limit", async () => {
  const many = range(1, 30_000).map((row) => ({ ...rows[0], boxes: row }));
  expect(await read(workload, JSON.stringify(many))).toEqual(many);
});

test("whatever else a record holds, it is found whole", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.jsonValue({ maxDepth: 3 }), { minLength: 1, maxLength: 4 }),
      fc.nat(2),
      async (extras, indent) => {
        const content = JSON.stringify(
          extras.map((extra) => ({ extra, ...rows[1] })),
          null,
          indent,
        );
        expect(await read(workload, content)).toEqual(extras.map(() => rows[1]));
      },
    ),
    { numRuns: 60 },
  ));
