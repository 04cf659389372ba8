import type { InputFile, ParquetBatch } from "../ports/input-file.ts";
import type { RawRecord } from "./raw-record.ts";
import type { SourceRow } from "./rows.ts";

/** A row of a batch. Its cells are gathered when they are first asked for. */
export class ParquetRow implements SourceRow {
  #raw: RawRecord | undefined;

  constructor(
    readonly line: number,
    readonly batch: ParquetBatch,
    private readonly index: number,
  ) {}

  get raw(): RawRecord {
    if (this.#raw) return this.#raw;
    const { batch, index } = this;
    const cells = batch.cells.map((column) => (Number.isNaN(column[index]) ? null : column[index]));
    return (this.#raw = { columns: batch.columns, cells, hasNull: true });
  }

  set raw(raw: RawRecord) {
    this.#raw = raw;
  }

  /** It has no text of its own, so a reject keeps it as JSON. */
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
  for await (const batch of file.parquet()) {
    if (line === 0) check(batch.columns);
    const rows: SourceRow[] = [];
    while (rows.length < batch.length) rows.push(new ParquetRow(++line, batch, rows.length));
    yield rows;
  }
}
