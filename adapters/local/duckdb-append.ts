import type { DuckDBConnection } from "@duckdb/node-api";
import type { PackedRecords, Row, Sql } from "../../lib/ports/warehouse.ts";
import {
  columnIndex,
  outcomeColumns,
  outcomeLogValues,
  packColumns,
  packedValue,
} from "../../lib/warehouse/packed-columns.ts";
import { column, duckdbDialect, joinSql, literal, sql, table } from "../../lib/warehouse/sql.ts";
import type { Column, Table } from "../../lib/warehouse/tables.ts";
import { stage, type StagedRows, timeOf } from "./duckdb-staging.ts";

/** Appends the first row for each id that the table lacks, and returns those ids. */
export async function appendNewRows(
  connection: DuckDBConnection,
  target: Table,
  rows: readonly Row[],
): Promise<Set<string>> {
  const ids = new Set<string>();
  const distinct = rows.filter(({ id }) => ids.size < ids.add(id as string).size);
  const parts = [{ length: distinct.length, values: packColumns(target.columns, distinct) }];
  const values = await stage(connection, target.columns, parts);
  const repeats = sql`DELETE FROM staged WHERE id IN (${knownIds(target, parts)}) RETURNING id`;
  for (const id of await run(connection, repeats)) ids.delete(id as string);
  await run(connection, insert(target, values));
  return ids;
}

/** Staged beside a record's own columns. No field's name has a space. */
const POSITION: Column = { name: "staged position", type: "number" };
const LABELLED: Column = { name: "staged label", type: "number" };
const ofOutcome = (each: Column): Column => ({ ...each, name: `outcome ${each.name}` });

/** A record is staged once for both tables, and the search for repeats is made once for all the batches. */
export async function appendNewRecords(
  connection: DuckDBConnection,
  records: Table,
  outcomes: Table | undefined,
  batches: readonly PackedRecords[],
): Promise<number[]> {
  const own = outcomeColumns(outcomes);
  let position = 0;
  const parts = batches.map(({ labelled, record, outcome }) => ({
    length: labelled.length,
    values: [...record, ...outcome, labelled.map(() => position++), labelled],
  }));
  const columns = [...records.columns, ...own.map(ofOutcome), POSITION, LABELLED];
  const staged = await stage(connection, columns, parts);
  const values = staged.slice(0, records.columns.length);
  const place = column(POSITION.name);
  const repeats = await run(
    connection,
    sql`DELETE FROM staged WHERE id IN (${knownIds(records, parts)})
      OR ${place} NOT IN (SELECT MIN(${place}) FROM staged GROUP BY id) RETURNING ${place}`,
  );
  await run(connection, insert(records, values));
  if (outcomes) {
    const both = { record: values, outcome: staged.slice(values.length) };
    const rows = insert(outcomes, outcomeLogValues(records, outcomes, both));
    await run(connection, sql`${rows} WHERE ${column(LABELLED.name)} = 1`);
  }
  return repeats as number[];
}

/** The stored ids that the rows may repeat. Their times are written out, so that DuckDB skips the row groups of others. */
function knownIds(
  { name, columns, partitionBy, idFixesTime }: Table,
  parts: readonly StagedRows[],
): Sql {
  const all = sql`SELECT id FROM ${table(name)}`;
  if (!idFixesTime) return all;
  const index = columnIndex({ columns }, partitionBy);
  let first = Infinity;
  let last = -Infinity;
  for (const { length, values } of parts) {
    for (let row = 0; row < length; row++) {
      const time = packedValue(values[index]!, row) as number;
      if (time < first) first = time;
      if (time > last) last = time;
    }
  }
  if (first > last) return sql`${all} WHERE FALSE`;
  return sql`${all} WHERE ${column(partitionBy)} BETWEEN ${timeOf(literal(first))} AND ${timeOf(literal(last))}`;
}

function insert({ name, columns }: Table, values: Sql[]): Sql {
  const names = joinSql(columns.map((each) => column(each.name)));
  return sql`INSERT INTO ${table(name)} (${names}) SELECT ${joinSql(values)} FROM staged`;
}

/** Returns the result's first column. */
async function run(connection: DuckDBConnection, statement: Sql): Promise<unknown[]> {
  const result = await connection.run(statement.render(duckdbDialect).text);
  return (await result.getColumns())[0] ?? [];
}
