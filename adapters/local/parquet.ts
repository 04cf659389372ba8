import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import type { ParquetBatch } from "../../lib/ports/input-file.ts";
import { UserError, messageOf } from "../../lib/util/errors.ts";
import { duckdbDialect } from "../../lib/warehouse/sql.ts";
import { readCompactColumn } from "./duckdb-columns.ts";
import { OFFLINE } from "./shared-database.ts";

type RowRange = readonly [from: number, to: number];

const SOURCE = "read_parquet($1, hive_partitioning = false)";

export function parquetBatches(path: string, range?: RowRange): AsyncGenerator<ParquetBatch> {
  return withConnection((connection) => readBatches(connection, asPattern(path), range));
}

/** A row group's rows, and the bytes that hold them. */
export interface RowGroup {
  rows: number;
  from: number;
  to: number;
}

export async function rowGroupsOf(path: string): Promise<RowGroup[]> {
  // Some writers give a column with no dictionary the offset 0.
  const statement = `SELECT any_value(row_group_num_rows), min(first), max(first + total_compressed_size)
    FROM (SELECT *, least(nullif(dictionary_page_offset, 0), data_page_offset) AS first FROM parquet_metadata($1))
    GROUP BY row_group_id ORDER BY row_group_id`;
  const found = withConnection(async function* (connection) {
    yield* (await connection.runAndReadAll(statement, [asPattern(path)])).getRows();
  });
  const groups: RowGroup[] = [];
  for await (const [rows, from, to] of found)
    groups.push({ rows: Number(rows), from: Number(from), to: Number(to) });
  return groups;
}

/** DuckDB reads a path as a pattern. */
function asPattern(path: string): string {
  return path.replace(/[*?[]/g, "[$&]");
}

async function countOf(
  connection: DuckDBConnection,
  source: string,
  pattern: string,
): Promise<number> {
  return Number(
    (await connection.runAndReadAll(`SELECT count(*) FROM ${source}`, [pattern])).getRows()[0]![0],
  );
}

async function* withConnection<T>(
  read: (connection: DuckDBConnection) => AsyncGenerator<T>,
): AsyncGenerator<T> {
  const instance = await DuckDBInstance.create(":memory:", OFFLINE);
  const connection = await instance.connect();
  try {
    yield* read(connection);
  } catch (error) {
    const cause = messageOf(error).split("\n")[0];
    throw new UserError(
      `The Parquet data is cut short or damaged (${cause}). Copy or download the file again.`,
    );
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

async function* readBatches(
  connection: DuckDBConnection,
  pattern: string,
  range?: RowRange,
): AsyncGenerator<ParquetBatch> {
  const source = range
    ? `${SOURCE} WHERE file_row_number >= ${range[0]} AND file_row_number < ${range[1]}`
    : SOURCE;
  await connection.run("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'");
  const empty = await connection.run(`FROM ${SOURCE} LIMIT 0`, [pattern]);
  const columns = empty.columnNames();
  yield { columns, length: 0, cells: [] };
  const selected = columns.map((name, index) =>
    asPlainValue(name, empty.columnType(index).toString()),
  );
  const expected = await countOf(connection, source, pattern);
  let read = 0;
  const result = await connection.stream(`SELECT ${selected.join(", ")} FROM ${source}`, [pattern]);
  const types = result.columnTypes();
  for await (const chunk of result) {
    read += chunk.rowCount;
    const cells = types.map((type, index) => readCompactColumn(chunk, index, type));
    yield { columns, length: chunk.rowCount, cells };
  }
  // A stream that meets a damaged page just ends.
  if (read !== expected) throw new Error(`only ${read} of ${expected} rows can be read`);
}

/** Leaves numbers and booleans as they are, and makes text of the rest, times included. */
function asPlainValue(name: string, type: string): string {
  const quoted = duckdbDialect.identifier(name);
  if (/^(DOUBLE|BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT))$/.test(type)) return quoted;
  // A decimal with no fraction is often an id, whose digits must all be kept.
  if (/^(DECIMAL\(\d+, ?0\)|U?HUGEINT)$/.test(type)) return `${quoted}::HUGEINT`;
  // By way of text, a 32-bit 1.1 stays 1.1.
  return /^(FLOAT|DECIMAL\(.*\))$/.test(type) ? `${quoted}::VARCHAR::DOUBLE` : `${quoted}::VARCHAR`;
}
