/** Statements that only BigQuery needs. */
import type { Reference } from "../monitor/reference.ts";
import type { Row } from "../ports/index.ts";
import { type Sql, asDouble, column, join, jsonMember, literal, sql, table } from "./sql.ts";
import type { Table } from "./tables.ts";

/** Which of the rows' ids the table has. They go as one JSON text, since a list of parameters has a low limit. */
export function knownIds({ name, idFixesTime, partitionBy }: Table, rows: readonly Row[]): Sql {
  const ids = sql`id IN UNNEST(JSON_VALUE_ARRAY(${JSON.stringify(rows.map(({ id }) => id))}))`;
  if (!idFixesTime) return sql`SELECT id FROM ${table(name)} WHERE ${ids}`;
  const times = Float64Array.from(rows, (row) => Number(row[partitionBy])).sort();
  return sql`SELECT id FROM ${table(name)} WHERE ${column(partitionBy)} BETWEEN ${new Date(times[0]!)} AND ${new Date(times.at(-1)!)} AND ${ids}`;
}

export function exportStatement(rows: Sql, uri: string): Sql {
  return sql`EXPORT DATA OPTIONS (uri = ${literal(uri)}, format = 'PARQUET', compression = 'SNAPPY', overwrite = TRUE) AS ${rows}`;
}

/** One version's predictions with a column for each watched feature, for Vertex AI Model Monitoring. */
export function monitoredColumns({ features }: Reference, version: string): Sql {
  const columns = features.map(({ name, histogram }) => {
    const text = jsonMember(sql`features`, name);
    return sql`${"levels" in histogram.bins ? text : asDouble(text)} AS ${column(name)}`;
  });
  return sql`SELECT ${join([...columns, sql`prediction, _stored_at`])} FROM ${table("prediction_log")} WHERE version = ${literal(version)}`;
}
