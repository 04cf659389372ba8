import type { PackedColumn, PackedRecords, Row, TableRows } from "../ports/warehouse.ts";
import { fromColumns, toColumn } from "../util/compiled-objects.ts";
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

export function idOf({ record: [ids] }: PackedRecords, row: number): string {
  return (Array.isArray(ids) ? ids[row] : ids) as string;
}

/** The chosen records as rows again, for a warehouse that takes no columns. */
export function unpackRecords(
  tables: readonly Table[],
  { labelled, record, outcome }: PackedRecords,
  chosen: readonly number[],
): TableRows {
  const { columns } = tables.find(({ name }) => name === "record_log")!;
  const outcomes = tables.find(({ name }) => name === "outcome_log");
  const values = new Map(
    columns.map((each, index) => [each.name, unpackColumn(each, record[index]!, chosen)]),
  );
  const rowsOf = (table: readonly Column[]): Row[] => {
    const toRow = fromColumns<Row>(table.map(({ name }) => name));
    const own = table.map(({ name }) => values.get(name)!);
    return chosen.map((_, row) => toRow(own, row));
  };
  const records = rowsOf(columns);
  if (!outcomes) return { record_log: records };
  outcomeColumns(outcomes).forEach((each, index) =>
    values.set(each.name, unpackColumn(each, outcome[index]!, chosen)),
  );
  return {
    record_log: records,
    outcome_log: rowsOf(outcomes.columns).filter((_, row) => labelled[chosen[row]!] === 1),
  };
}

function unpackColumn(
  { type }: Column,
  packed: PackedColumn,
  chosen: readonly number[],
): Row[string][] {
  const typed = (value: Row[string]): Row[string] => {
    if (typeof value !== "number") return value;
    if (Number.isNaN(value)) return undefined;
    return type === "time" ? new Date(value) : type === "boolean" ? value === 1 : value;
  };
  if (typeof packed === "object") return chosen.map((row) => typed(packed[row]));
  const constant = typed(packed);
  return chosen.map(() => constant);
}
