/** Two ways to put rows in the temporary table `staged`, with the same result. */
import { rm, writeFile } from "node:fs/promises";
import type { DuckDBConnection } from "@duckdb/node-api";
import type { Row } from "../ports.ts";
import { duckdbDialect, literal } from "../warehouse/sql.ts";
import type { Table } from "../warehouse/tables.ts";
import { STAGED_TYPES, columnDefinitions } from "./duckdb-schema.ts";
import { appendCell } from "./duckdb-values.ts";

export async function stageByAppender(
  connection: DuckDBConnection,
  target: Table,
  rows: readonly Row[],
): Promise<void> {
  await connection.run(
    `CREATE OR REPLACE TEMP TABLE staged (${columnDefinitions(target, STAGED_TYPES)})`,
  );
  const appender = await connection.createAppender("staged", "main", "temp");
  try {
    for (const row of rows) {
      for (const { name, type } of target.columns) appendCell(appender, type, row[name]);
      appender.endRow();
    }
  } finally {
    appender.closeSync();
  }
}

/** The unit separator, which text all but never has. */
const SEPARATOR = "\x1f";
// eslint-disable-next-line no-control-regex -- these are what the format cannot hold
const UNFIT = /^$|^\ufeff|[\0\n\r\x1f]/;
const LONGEST_LINE = 100_000;

/** The rows as unquoted lines, or undefined if one has a value that such a line cannot hold. */
export function asLines({ columns }: Table, rows: readonly Row[]): string | undefined {
  // Neighbouring rows often share a value, whose text is then made and checked once.
  const [values, texts]: [unknown[], string[]] = [
    columns.map(() => undefined),
    columns.map(() => ""),
  ];
  const lines: string[] = [];
  for (const row of rows) {
    for (let index = 0; index < columns.length; index++) {
      const value = row[columns[index]!.name];
      if (value === values[index]) continue;
      if (value instanceof Uint8Array || (typeof value === "string" && UNFIT.test(value)))
        return undefined;
      values[index] = value;
      texts[index] = value instanceof Date ? `${value.getTime()}` : `${value ?? ""}`;
    }
    if (lines[lines.push(texts.join(SEPARATOR)) - 1]!.length > LONGEST_LINE) return undefined;
  }
  return lines.join("\n");
}

/** The appender costs a native call for each cell, on this thread. DuckDB reads a file on its own. */
export async function stageByFile(
  connection: DuckDBConnection,
  { columns }: Table,
  lines: string,
  path: string,
): Promise<void> {
  const quoted = duckdbDialect.identifier;
  const types = columns.map(
    ({ name, type }) => `${quoted(name)}: '${type === "time" ? "BIGINT" : STAGED_TYPES[type]}'`,
  );
  const selected = columns.map(({ name, type }) =>
    type === "time" ? `make_timestamp_ms(${quoted(name)}) AS ${quoted(name)}` : quoted(name),
  );
  await writeFile(path, lines);
  try {
    await connection.run(`CREATE OR REPLACE TEMP TABLE staged AS SELECT ${selected.join(", ")}
      FROM read_csv(${literal(path.replace(/[*?[]/g, "[$&]")).render(duckdbDialect).text}, auto_detect = false, header = false, hive_partitioning = false,
        delim = '${SEPARATOR}', quote = '', escape = '', new_line = '\\n', buffer_size = 4000000, columns = {${types.join(", ")}})`);
  } finally {
    await rm(path, { force: true });
  }
}
