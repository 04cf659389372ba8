import {
  type DuckDBAppender,
  DuckDBTimestampTZValue,
  DuckDBTimestampValue,
  type DuckDBValue,
  type DuckDBValueConverter,
  DuckDBTypeId,
  JSDuckDBValueConverter,
  type JS,
} from "@duckdb/node-api";
import type { Row } from "../ports.ts";
import type { Parameter } from "../warehouse/sql.ts";
import type { Column } from "../warehouse/tables.ts";

function microseconds(time: Date): bigint {
  return BigInt(time.getTime()) * 1000n;
}

export function toParameter(value: Parameter): DuckDBValue {
  if (value instanceof Date) return new DuckDBTimestampTZValue(microseconds(value));
  // A whole number would be bound as 32 bits, and overflow.
  return Number.isSafeInteger(value) ? BigInt(value) : value;
}

export function appendCell(
  appender: DuckDBAppender,
  type: Column["type"],
  value: Row[string],
): void {
  if (value === null || value === undefined) return appender.appendNull();
  switch (type) {
    case "text":
      return appender.appendVarchar(value as string);
    case "integer":
      return appender.appendBigInt(BigInt(value as number));
    case "number":
      return appender.appendDouble(value as number);
    case "boolean":
      return appender.appendBoolean(value as boolean);
    case "time":
      // The zoned call is ten times as slow, and the session's zone is UTC.
      return appender.appendTimestamp(new DuckDBTimestampValue(microseconds(value as Date)));
    case "bytes":
      return appender.appendBlob(value as Uint8Array);
  }
}

const AS_TEXT = new Set([
  DuckDBTypeId.DATE,
  DuckDBTypeId.TIME,
  DuckDBTypeId.TIME_TZ,
  DuckDBTypeId.INTERVAL,
]);

/** Whole numbers come back as numbers, or as text where a number could not hold them. */
export const fromCell: DuckDBValueConverter<JS> = (value, type, converter) => {
  if (typeof value === "bigint")
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value !== null && AS_TEXT.has(type.typeId)) return String(value);
  return JSDuckDBValueConverter(value, type, converter);
};
