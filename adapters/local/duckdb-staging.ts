/**
 * Hands rows to DuckDB a column at a time, in the temporary table `staged`. Its client copies a column
 * of doubles in one native call, and is slow with nulls and big integers. So all but text and bytes
 * travels as doubles, with NaN for null, and SQL gives the types back.
 */
import {
  BLOB,
  DOUBLE,
  type DuckDBConnection,
  DuckDBDataChunk,
  type DuckDBDoubleVector,
  type DuckDBType,
  VARCHAR,
  blobValue,
} from "@duckdb/node-api";
import type { Row, Sql } from "../../lib/ports/warehouse.ts";
import { batchesOf } from "../../lib/util/batches.ts";
import { toColumn } from "../../lib/util/compiled-objects.ts";
import { column, duckdbDialect, sql } from "../../lib/warehouse/sql.ts";
import type { Column, Table } from "../../lib/warehouse/tables.ts";

/** The most that DuckDB takes. */
const ROWS_PER_CHUNK = 2048;

function carrierOf({ type }: Column): DuckDBType {
  return type === "text" ? VARCHAR : type === "bytes" ? BLOB : DOUBLE;
}

export async function stage(
  connection: DuckDBConnection,
  { columns }: Table,
  rows: readonly Row[],
): Promise<void> {
  const definitions = columns.map(
    (each) => `${duckdbDialect.identifier(each.name)} ${carrierOf(each).toString()}`,
  );
  await connection.run(`CREATE OR REPLACE TEMP TABLE staged (${definitions.join(", ")})`);
  const appender = await connection.createAppender("staged", "main", "temp");
  try {
    for (const slice of batchesOf(rows, ROWS_PER_CHUNK)) {
      const chunk = DuckDBDataChunk.create(columns.map(carrierOf), slice.length);
      columns.forEach((each, index) => fill(chunk, index, each, slice));
      appender.appendDataChunk(chunk);
    }
  } finally {
    appender.closeSync();
  }
}

function fill(chunk: DuckDBDataChunk, index: number, { name, type }: Column, rows: Row[]): void {
  const values = toColumn<Row[string]>(name)(rows);
  if (type === "text") return chunk.setColumnValues(index, values as string[]);
  if (type === "bytes") {
    const blobs = values.map((bytes) => (bytes ? blobValue(bytes as Uint8Array) : null));
    return chunk.setColumnValues(index, blobs);
  }
  const vector = chunk.getColumnVector(index) as DuckDBDoubleVector;
  for (let at = 0; at < values.length; at++) {
    const value = values[at] ?? NaN;
    vector.setItem(at, value instanceof Date ? value.getTime() : Number(value));
  }
  vector.flush();
}

/** A staged column as its table takes it. An insert casts to whole numbers and truth values itself. */
export function stagedValue({ name, type }: Pick<Column, "name" | "type">): Sql {
  if (type === "text" || type === "bytes") return column(name);
  const value = sql`NULLIF(${column(name)}, 'NaN')`;
  return type === "time" ? sql`make_timestamptz(${value}::BIGINT * 1000)` : value;
}
