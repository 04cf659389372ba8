import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import type { RawRecord } from "../../lib/readers/raw-record.ts";
import type { InputFile, SourceRow } from "../../lib/readers/rows.ts";
import { UserError, messageOf } from "../../lib/util/errors.ts";
import { duckdbDialect } from "../../lib/warehouse/sql.ts";
import { OFFLINE } from "./shared-database.ts";

const SOURCE = "read_parquet($1, hive_partitioning = false)";

/** A Parquet row has no text of its own, so a reject keeps it as JSON. */
class ParquetRow implements SourceRow {
  constructor(
    readonly line: number,
    readonly raw: RawRecord,
  ) {}

  get text(): string {
    const { columns, cells } = this.raw;
    // JSON would write an infinity as null, which a replay would take for "no value".
    const kept = cells.map((cell) =>
      cell === Infinity || cell === -Infinity ? String(cell) : cell,
    );
    return JSON.stringify(Object.fromEntries(columns.map((name, index) => [name, kept[index]])));
  }
}

/** `check` sees the column names before any row is read. */
export async function* parquetRows(
  path: string,
  check: (columns: string[]) => void,
  range?: InputFile["rows"],
): AsyncGenerator<SourceRow[]> {
  yield* withConnection((connection) => readRows(connection, asPattern(path), check, range));
}

export async function countParquetRows(path: string): Promise<number> {
  const counts = withConnection(async function* (connection) {
    yield await countOf(connection, SOURCE, asPattern(path));
  });
  for await (const rows of counts) return rows;
  return 0;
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
    if (error instanceof UserError) throw error;
    const cause = messageOf(error).split("\n")[0];
    throw new UserError(
      `The Parquet data is cut short or damaged (${cause}). Copy or download the file again.`,
    );
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

async function* readRows(
  connection: DuckDBConnection,
  pattern: string,
  check: (columns: string[]) => void,
  range: InputFile["rows"],
): AsyncGenerator<SourceRow[]> {
  const source = range
    ? `${SOURCE} WHERE file_row_number >= ${range[0]} AND file_row_number < ${range[1]}`
    : SOURCE;
  await connection.run("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'");
  const empty = await connection.run(`FROM ${SOURCE} LIMIT 0`, [pattern]);
  const columns = empty.columnNames();
  check(columns);
  const selected = columns.map((name, index) =>
    asPlainValue(name, empty.columnType(index).toString()),
  );
  const expected = await countOf(connection, source, pattern);
  let line = 0;
  for await (const chunk of await connection.stream(
    `SELECT ${selected.join(", ")} FROM ${source}`,
    [pattern],
  )) {
    yield chunk
      .getRows()
      .map((cells) => new ParquetRow(++line, { columns, cells: cells.map(withoutBigInt) }));
  }
  // A stream that meets a damaged page just ends.
  if (line !== expected) throw new Error(`only ${line} of ${expected} rows can be read`);
}

/** Leaves numbers and booleans as they are, and makes text of the rest, times included. */
function asPlainValue(name: string, type: string): string {
  const quoted = duckdbDialect.identifier(name);
  if (/^(DOUBLE|BOOLEAN|U?(TINYINT|SMALLINT|INTEGER|BIGINT))$/.test(type)) return quoted;
  // By way of text, a 32-bit 1.1 stays 1.1.
  return /^(FLOAT|DECIMAL\(.*\))$/.test(type) ? `${quoted}::VARCHAR::DOUBLE` : `${quoted}::VARCHAR`;
}

function withoutBigInt(cell: unknown): unknown {
  if (typeof cell !== "bigint") return cell;
  return Number.isSafeInteger(Number(cell)) ? Number(cell) : String(cell);
}
