import type { InputFile, ParquetBatch } from "../ports/input-file.ts";
import { fromList } from "../util/compiled-objects.ts";
import { textAt } from "../util/joined-texts.ts";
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
    const cells = batch.cells.map((column) => cellAt(column, index));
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
    return JSON.stringify(namerOf(columns)(kept));
  }
}

const namers = new WeakMap<readonly string[], (cells: readonly unknown[]) => object>();

function namerOf(columns: readonly string[]): (cells: readonly unknown[]) => object {
  if (!namers.has(columns)) namers.set(columns, fromList(columns));
  return namers.get(columns)!;
}

function cellAt(column: ParquetBatch["cells"][number], index: number): unknown {
  if (!(column instanceof Float64Array) && !Array.isArray(column)) return textAt(column, index);
  const cell = column[index];
  return Number.isNaN(cell) ? null : cell;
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
