import type { PackedColumn, Row } from "../ports/warehouse.ts";
import { toColumn } from "../util/compiled-objects.ts";
import type { Column, Table } from "./tables.ts";

/** Rows as columns, which cost little to keep, to send to another thread and to hand to a warehouse. */
export function packColumns(columns: readonly Column[], rows: readonly Row[]): PackedColumn[] {
  return columns.map(({ name, type }) => {
    const values = toColumn<Row[string]>(name)(rows);
    if (type === "bytes") return values as Uint8Array[];
    if (type === "text") {
      const [first] = values;
      const isConstant = typeof first === "string" && values.every((value) => value === first);
      return isConstant ? first : (values as string[]);
    }
    const numbers = new Float64Array(values.length);
    for (let row = 0; row < values.length; row++) {
      const value = values[row] ?? NaN;
      numbers[row] =
        typeof value === "number" ? value : value instanceof Date ? value.getTime() : Number(value);
    }
    return numbers.length > 0 && numbers.every((each) => Object.is(each, numbers[0]))
      ? numbers[0]!
      : numbers;
  });
}

/** The columns of `outcome_log` that an outcome does not share with its record. */
export function outcomeColumns(outcomes: Table | undefined): Column[] {
  const shared = ["id", "event_time", "_stored_at"];
  return outcomes?.columns.filter(({ name }) => !shared.includes(name)) ?? [];
}
