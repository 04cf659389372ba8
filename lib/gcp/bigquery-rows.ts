import {
  BigQueryDate,
  BigQueryDatetime,
  BigQueryTime,
  BigQueryTimestamp,
} from "@google-cloud/bigquery";
import type { Row } from "../ports.ts";
import type { Table } from "../warehouse/tables.ts";

export type JsonRow = Record<string, string | number | boolean>;

/** The table's own columns, as BigQuery takes them in JSON. */
export function toJsonRow({ columns }: Table, row: Row): JsonRow {
  const json: JsonRow = {};
  for (const { name } of columns) {
    const value = row[name];
    if (value === null || value === undefined) continue;
    json[name] =
      value instanceof Date
        ? value.toISOString()
        : value instanceof Uint8Array
          ? Buffer.from(value).toString("base64")
          : value;
  }
  return json;
}

/** Times as dates, calendar values as text and decimals as numbers, as the local warehouse gives them. */
export function fromResultRow(row: Record<string, unknown>): Record<string, unknown> {
  for (const [name, value] of Object.entries(row)) {
    if (value instanceof BigQueryTimestamp) row[name] = new Date(value.value);
    else if (
      value instanceof BigQueryDate ||
      value instanceof BigQueryDatetime ||
      value instanceof BigQueryTime
    )
      row[name] = value.value;
    else if (typeof value === "object" && value !== null && "toNumber" in value)
      row[name] = Number(value);
  }
  return row;
}
