import {
  BigQueryDate,
  BigQueryDatetime,
  BigQueryTime,
  BigQueryTimestamp,
} from "@google-cloud/bigquery";
import type { Row } from "../../lib/ports/warehouse.ts";
import { isoTime } from "../../lib/time/iso.ts";
import { fromList, toColumn } from "../../lib/util/compiled-objects.ts";
import type { Table } from "../../lib/warehouse/tables.ts";

/** Undefined is for no value, and JSON leaves it out. */
export type JsonRow = Record<string, string | number | boolean | undefined>;

/** The table's own columns, as BigQuery takes them in JSON. */
export function toJsonRows({ columns }: Table, rows: readonly Row[]): JsonRow[] {
  const cells = columns.map(({ name }) => toColumn<Row[string]>(name)(rows).map(toJsonCell));
  const named = fromList<JsonRow>(columns.map(({ name }) => name));
  return rows.map((_, index) => named(cells.map((column) => column[index])));
}

function toJsonCell(value: Row[string]): JsonRow[string] {
  if (value instanceof Date) return isoTime(value);
  return value instanceof Uint8Array ? Buffer.from(value).toString("base64") : (value ?? undefined);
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
