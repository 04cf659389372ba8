import {
  DuckDBTimestampTZValue,
  DuckDBTypeId,
  type DuckDBValue,
  type DuckDBValueConverter,
  type JS,
  JSDuckDBValueConverter,
} from "@duckdb/node-api";
import type { Parameter } from "../../lib/ports/warehouse.ts";

export function toParameter(value: Parameter): DuckDBValue {
  if (value instanceof Date) return new DuckDBTimestampTZValue(BigInt(value.getTime()) * 1000n);
  // A whole number would be bound as 32 bits, and overflow.
  return Number.isSafeInteger(value) ? BigInt(value) : value;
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
