import type { PackedColumn, PackedRecords, Row, TableRows } from "../ports/warehouse.ts";
import { fromColumns, intoColumns } from "../util/compiled-objects.ts";
import { joinTexts, textAt } from "../util/joined-texts.ts";
import type { Column, Table } from "./tables.ts";

/** Joining pays for short texts, and long ones could pass the limit of a string. */
const LONGEST_JOINED = 2 ** 22;

/** Makes columns of rows, which cost little to keep, to send to another thread and to hand to a warehouse. */
export class ColumnPacker {
  readonly #values: (Float64Array | Row[string][])[];
  readonly #write: ReturnType<typeof intoColumns>;
  #length = 0;

  /** It takes up to `capacity` rows. */
  constructor(
    private readonly columns: readonly Column[],
    capacity: number,
  ) {
    const isDouble = columns.map(({ type }) => type !== "text" && type !== "bytes");
    this.#values = isDouble.map((each) => (each ? new Float64Array(capacity) : []));
    this.#write = intoColumns(
      columns.map(({ name }) => name),
      isDouble,
    );
  }

  add(row: Row): void {
    this.#write(row, this.#values, this.#length++, toDouble);
  }

  finish(): PackedColumn[] {
    return this.#values.map((values, index) => {
      if (values instanceof Float64Array) return packNumbers(values.subarray(0, this.#length));
      const isText = this.columns[index]!.type === "text";
      return isText ? packTexts(values as string[]) : (values as Uint8Array[]);
    });
  }
}

export function packColumns(columns: readonly Column[], rows: readonly Row[]): PackedColumn[] {
  const packer = new ColumnPacker(columns, rows.length);
  for (const row of rows) packer.add(row);
  return packer.finish();
}

function toDouble(value: Row[string]): number {
  if (typeof value === "number") return value;
  return value instanceof Date ? value.getTime() : Number(value ?? NaN);
}

function packNumbers(numbers: Float64Array): PackedColumn {
  for (let row = 1; row < numbers.length; row++)
    if (!Object.is(numbers[row], numbers[0])) return numbers;
  return numbers[0] ?? numbers;
}

function packTexts(texts: readonly (string | null | undefined)[]): PackedColumn {
  const [first] = texts;
  if (typeof first === "string" && texts.every((text) => text === first)) return first;
  let length = 0;
  for (const text of texts) length += text?.length ?? 0;
  return length <= LONGEST_JOINED ? joinTexts(texts) : texts;
}

/** One row's value, with numbers, times and truth values still as doubles. */
export function packedValue(column: PackedColumn, row: number): Row[string] {
  if (typeof column !== "object") return column;
  return "ends" in column ? textAt(column, row) : column[row];
}

/** The columns of `outcome_log` that an outcome does not share with its record. */
export function outcomeColumns(outcomes: Table | undefined): Column[] {
  const shared = ["id", "event_time", "_stored_at"];
  return outcomes?.columns.filter(({ name }) => !shared.includes(name)) ?? [];
}

export function idOf({ record: [ids] }: PackedRecords, row: number): string {
  return packedValue(ids!, row) as string;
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
  if (typeof packed === "object") return chosen.map((row) => typed(packedValue(packed, row)));
  const constant = typed(packed);
  return chosen.map(() => constant);
}
