import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readColumn } from "../../../adapters/local/duckdb-columns.ts";
import { stage } from "../../../adapters/local/duckdb-staging.ts";
import { fromCell } from "../../../adapters/local/duckdb-values.ts";
import { packColumns } from "../../../lib/warehouse/packed-columns.ts";
import { duckdbDialect, joinSql } from "../../../lib/warehouse/sql.ts";

const connection = await (await DuckDBInstance.create()).connect();

async function columnsOf(statement, read) {
  const result = await connection.stream(statement);
  const types = result.columnTypes();
  const columns = types.map(() => []);
  for await (const chunk of result)
    types.forEach((type, index) => columns[index].push(...read(chunk, index, type)));
  return columns;
}

test("columns are read as DuckDB's own client reads them", async () => {
  const values = [
    "n::INT - 2500",
    "(n - 2500) * 1000000007",
    "9007199254740000 + n",
    "(n - 9) / (n % 5)",
    "repeat('é', n % 17) || n",
    "md5(n::TEXT)",
    "make_timestamptz((n - 2500) * 987654321987)",
    "make_timestamptz(n * 98765432198765)",
    "n % 2 = 0",
    "'the same long text in every row'",
    "[n]",
  ];
  const statement = `SELECT ${values.flatMap((value) => [value, `CASE WHEN hash(n) % 7 > 0 THEN ${value} END`])} FROM range(5000) t(n)`;
  expect(await columnsOf(statement, readColumn)).toEqual(
    await columnsOf(statement, (chunk, index) => chunk.convertColumnValues(index, fromCell)),
  );
});

test("what is staged comes back as it was, whether it varies, is constant or is absent", () => {
  const columns = [
    { name: "text", type: "text" },
    { name: "number", type: "number" },
    { name: "time", type: "time" },
  ];
  const row = fc.record({
    text: fc.option(fc.oneof(fc.string({ unit: "binary" }), fc.constant("a\0b"))),
    number: fc.option(fc.double({ noNaN: true })),
    time: fc.option(
      fc.date({ min: new Date("0001-01-01"), max: new Date("9999-01-01"), noInvalidDate: true }),
    ),
  });
  const part = fc.oneof(
    fc.array(row, { maxLength: 70 }),
    fc.tuple(row, fc.constantFrom(1, 3, 2100)).map(([same, length]) => Array(length).fill(same)),
  );
  return fc.assert(
    fc.asyncProperty(fc.array(part, { minLength: 1, maxLength: 3 }), async (parts) => {
      const staged = parts.map((rows) => ({
        length: rows.length,
        values: packColumns(columns, rows),
      }));
      const values = joinSql(await stage(connection, columns, staged)).render(duckdbDialect).text;
      expect(await columnsOf(`SELECT ${values} FROM staged`, readColumn)).toEqual(
        columns.map(({ name }) => parts.flat().map((each) => each[name])),
      );
    }),
    { numRuns: 60 },
  );
});
