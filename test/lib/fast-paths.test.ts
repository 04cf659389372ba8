import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import { expect, test } from "vitest";
import { asLines, stageByAppender, stageByFile } from "../../lib/local/duckdb-staging.ts";
import { fromList, fromParts } from "../../lib/shapes.ts";
import { parseTime } from "../../lib/time/parse.ts";
import { scratch } from "../support/files.ts";

const dates = fc.date({
  min: new Date("1000-01-01"),
  max: new Date("9998-12-31"),
  noInvalidDate: true,
});

test("a generated literal is the object that a loop would make, whatever its names", () =>
  fc.assert(
    fc.property(fc.uniqueArray(fc.string().filter((name) => name !== "__proto__")), (names) => {
      const plain = Object.fromEntries(names.map((name, index) => [name, index]));
      expect(fromList(names, 1)([-1, ...names.keys()])).toEqual(plain);
      expect(fromParts(names.slice(0, 2), names.slice(2))(plain, plain)).toEqual(plain);
    }),
  ));

test("a time read by position is the one that the general reader finds", () =>
  fc.assert(
    fc.property(
      dates,
      fc.constantFrom(19, 23),
      fc.constantFrom("", "Z", " UTC"),
      (date, length, zone) => {
        const text = date.toISOString().slice(0, length) + zone;
        expect(parseTime(text)).toEqual(parseTime(text.replaceAll("-", "/")));
      },
    ),
  ));

test("rows staged through a file are those that the appender stages", async () => {
  const connection = await (await DuckDBInstance.create()).connect();
  const cells = {
    text: fc.oneof(
      fc.string({ unit: "grapheme" }),
      fc.constantFrom(" a ", '"', "NULL", "\\N", "#", "a\nb", "\ufeffa"),
    ),
    integer: fc.maxSafeInteger(),
    number: fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
    boolean: fc.boolean(),
    time: dates,
  };
  const table = {
    columns: [
      { name: "id", type: "text" },
      ...Object.keys(cells).map((type) => ({ name: type, type })),
    ],
  };
  const row = fc.record({ id: fc.string({ minLength: 1 }), ...cells }, { requiredKeys: ["id"] });
  const staged = async () => (await connection.runAndReadAll("FROM staged")).getRowsJson();
  let compared = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(row, { minLength: 1, maxLength: 4 }), async (rows) => {
      const lines = asLines(table, rows);
      if (lines === undefined) return;
      await stageByAppender(connection, table, rows);
      const expected = await staged();
      await stageByFile(connection, table, lines, join(scratch(), "a[1]"));
      expect(await staged()).toEqual(expected);
      compared++;
    }),
  );
  expect(compared).toBeGreaterThan(50);
});
