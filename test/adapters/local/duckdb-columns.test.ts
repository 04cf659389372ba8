import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readColumn, readCompactColumn } from "../../../adapters/local/duckdb-columns.ts";
import { stage } from "../../../adapters/local/duckdb-staging.ts";
import { fromCell } from "../../../adapters/local/duckdb-values.ts";
import { packColumns, packedValue } from "../../../lib/warehouse/packed-columns.ts";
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
    "repeat(chr((65 + n % 26)::INT), n % 120)",
    "[n]",
  ];
  const statement = `SELECT ${values.flatMap((value) => [value, `CASE WHEN hash(n) % 7 > 0 THEN ${value} END`])} FROM range(5000) t(n)`;
  const expected = await columnsOf(statement, (chunk, index) =>
    chunk.convertColumnValues(index, fromCell),
  );
  expect(await columnsOf(statement, readColumn)).toEqual(expected);
  const byWayOfCompact = (chunk, index, type) => {
    const column = readCompactColumn(chunk, index, type);
    return Array.from({ length: chunk.rowCount }, (_, row) => packedValue(column, row));
  };
  const withoutNaN = (columns) =>
    columns.map((cells) => cells.map((cell) => (Number.isNaN(cell) ? null : cell)));
  expect(withoutNaN(await columnsOf(statement, byWayOfCompact))).toEqual(withoutNaN(expected));
});

test("what is staged comes back as it was, whether it varies, is constant or is absent", () => {
  const columns = [
    { name: "number", type: "number" },
    { name: "text", type: "text" },
    { name: "time", type: "time" },
  ];
  const row = fc.record({
    text: fc.option(
      fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("a\0b", "", "it's \\ $1 ?")),
    ),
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
    { numRuns: 150 },
  );
});
