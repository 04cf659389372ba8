/**
 * Hands columns to DuckDB, in the temporary table `staged`. A column of doubles is copied in one native
 * call, so all but text and bytes travels as doubles, with NaN for null, and SQL gives the types back.
 */
import {
  BLOB,
  DOUBLE,
  type DuckDBConnection,
  DuckDBDataChunk,
  type DuckDBType,
  VARCHAR,
} from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import type { PackedColumn, Sql } from "../../lib/ports/warehouse.ts";
import { packedValue } from "../../lib/warehouse/packed-columns.ts";
import { column, duckdbDialect, literal, sql } from "../../lib/warehouse/sql.ts";
import type { Column } from "../../lib/warehouse/tables.ts";

/** The most that DuckDB takes. */
const ROWS_PER_CHUNK = 2048;

export interface StagedRows {
  length: number;
  /** In the order of the staged table's columns. */
  values: readonly PackedColumn[];
}

function carrierOf({ type }: Column): DuckDBType {
  return type === "text" ? VARCHAR : type === "bytes" ? BLOB : DOUBLE;
}

/**
 * Returns, for each column, how SQL reads it from `staged` as its table takes it.
 * After the first, a column that is constant need not be staged.
 */
export async function stage(
  connection: DuckDBConnection,
  all: readonly Column[],
  parts: readonly StagedRows[],
): Promise<Sql[]> {
  const constants = all.map((_, index) => constantIn(parts, index));
  const isStaged = (_: unknown, index: number): boolean =>
    index === 0 || constants[index] === undefined;
  const columns = all.filter(isStaged);
  const definitions = columns.map(
    (each) => `${duckdbDialect.identifier(each.name)} ${carrierOf(each).toString()}`,
  );
  await connection.run(`CREATE OR REPLACE TEMP TABLE staged (${definitions.join(", ")})`);
  const appender = await connection.createAppender("staged", "main", "temp");
  const chunk = DuckDBDataChunk.create(columns.map(carrierOf));
  try {
    for (const { length, values } of parts) {
      for (let from = 0; from < length; from += ROWS_PER_CHUNK) {
        const count = Math.min(ROWS_PER_CHUNK, length - from);
        chunk.rowCount = count;
        values
          .filter(isStaged)
          .forEach((each, index) =>
            fill(bindings.data_chunk_get_vector(chunk.chunk, index), each, from, count),
          );
        appender.appendDataChunk(chunk);
        chunk.reset();
      }
    }
  } finally {
    appender.closeSync();
  }
  return all.map((each, index) => (isStaged(each, index) ? stagedValue(each) : constants[index]!));
}

/** What stands for a column that has no value in any row, or the same plain text in all. */
function constantIn(parts: readonly StagedRows[], index: number): Sql | undefined {
  const first = parts[0]?.values[index];
  if (!parts.every(({ values }) => Object.is(values[index], first))) return undefined;
  if (Number.isNaN(first)) return sql`NULL`;
  return typeof first === "string" && /^[ -~]*$/.test(first) ? literal(first) : undefined;
}

function fill(vector: bindings.Vector, values: PackedColumn, from: number, count: number): void {
  if (values instanceof Float64Array) {
    const { buffer, byteOffset, byteLength } = values.subarray(from, from + count);
    return bindings.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength);
  }
  if (typeof values === "number")
    return bindings.vector_reference_value(vector, bindings.create_double(values));
  if (typeof values === "string")
    return bindings.vector_reference_value(vector, bindings.create_varchar(values));
  const validity = new Uint8Array(Math.ceil(count / 64) * 8);
  for (let row = 0; row < count; row++) {
    const value = packedValue(values, from + row) as string | Uint8Array | null | undefined;
    if (value === null || value === undefined) continue;
    validity[row >> 3]! |= 1 << (row & 7);
    if (typeof value === "string") bindings.vector_assign_string_element(vector, row, value);
    else bindings.vector_assign_string_element_len(vector, row, value);
  }
  bindings.vector_ensure_validity_writable(vector);
  bindings.copy_data_to_vector_validity(vector, 0, validity.buffer, 0, validity.length);
}

/** An insert casts to whole numbers and truth values itself. */
function stagedValue({ name, type }: Column): Sql {
  if (type === "text" || type === "bytes") return column(name);
  const value = sql`NULLIF(${column(name)}, 'NaN')`;
  return type === "time" ? timeOf(value) : value;
}

export function timeOf(milliseconds: Sql): Sql {
  return sql`make_timestamptz(${milliseconds}::BIGINT * 1000)`;
}
