import type { InputFile } from "../ports/input-file.ts";
import type { RawRecord } from "./raw-record.ts";
import type { SourceRow } from "./rows.ts";

/** A Parquet row has no text of its own, so a reject keeps it as JSON. */
class ParquetRow implements SourceRow {
  constructor(
    readonly line: number,
    public raw: RawRecord,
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
  file: InputFile,
  check: (columns: readonly string[]) => void,
): AsyncGenerator<SourceRow[]> {
  let line = 0;
  for await (const { columns, rows } of file.parquet()) {
    if (line === 0) check(columns);
    yield rows.map((cells) => new ParquetRow(++line, { columns, cells, hasNull: true }));
  }
}
