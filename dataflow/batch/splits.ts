import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { type FilePart, type LocalFile, isGzip } from "../../adapters/local/input-file.ts";
import type { InputFile } from "../../lib/ports/input-file.ts";
import type { Services } from "../../lib/ports/services.ts";
import { ColumnBinder } from "../../lib/readers/columns.ts";
import { isParquet, readRows } from "../../lib/readers/file.ts";
import { readHead } from "../../lib/readers/head.ts";
import type { Conventions, RowLayout, SourceRow } from "../../lib/readers/rows.ts";
import { wideEncoding } from "../../lib/readers/text.ts";
import { isZip } from "../../lib/readers/workbook.ts";
import { identifiesItself } from "../../lib/records/ids.ts";
import { range } from "../../lib/util/statistics.ts";

/** A piece of a file that one worker can read alone. With nothing set, it is the whole file. */
export interface FileSplit extends FilePart {
  /** The header's bytes and then the piece's, each from the first up to but not including the last. */
  bytes?: [from: number, to: number][];
  conventions?: Conventions;
}

/** Parquet packs about this many times as many rows into its bytes. */
const PARQUET_DENSITY = 6;
const NEWLINE = 0x0a;
const QUOTE = 0x22;

/**
 * Cuts a file into pieces of about `size` bytes. Gzip, a workbook, UTF-16 and a JSON list cannot be entered in
 * the middle, and rows that are told apart by their occurrence must be counted from the start.
 */
export async function splitFile(
  services: Pick<Services, "workload" | "settings">,
  file: LocalFile,
  size: number,
): Promise<FileSplit[]> {
  const head = await readHead(file);
  const pieces = Math.ceil(
    ((await stat(file.path)).size * (isParquet(head) ? PARQUET_DENSITY : 1)) / size,
  );
  if (
    pieces <= 1 ||
    isZip(head) ||
    !identifiesItself(services.workload) ||
    (await isGzip(file.path))
  )
    return [{}];
  if (isParquet(head)) {
    const total = await (
      await import("../../adapters/local/parquet.ts")
    ).countParquetRows(file.path);
    const edge = (piece: number): number => Math.round((total * piece) / pieces);
    return range(0, pieces).map((piece) => ({
      rows: [edge(piece), edge(piece + 1)],
      lineOffset: edge(piece),
    }));
  }
  const { rows, layout } = await firstRows(services, file);
  const isLines =
    layout.delimiter !== undefined ||
    (head[0] === 0x7b && rows[1]?.line === 2 && rows[0]!.line === 1);
  if (!rows[0] || !isLines || wideEncoding(head)) return [{}];
  const conventions = { dateOrder: layout.dateOrder, decimal: layout.decimal };
  const splits = await splitLines(
    file.path,
    rows[0].line - 1,
    size,
    layout.delimiter !== undefined,
  );
  return splits.map((split) => ({ ...split, conventions }));
}

/** Reading the first rows also settles, for all pieces alike, how the file writes dates and numbers. */
async function firstRows(
  { workload, settings }: Pick<Services, "workload" | "settings">,
  file: InputFile,
): Promise<{ rows: SourceRow[]; layout: RowLayout }> {
  const binder = new ColumnBinder(workload, [...workload.input, ...workload.outcome]);
  for await (const batch of readRows(file, binder, { ...settings, warn: () => undefined }))
    return batch;
  return { rows: [], layout: {} };
}

/** With `quoted`, a line that ends inside a quoted cell is no place to cut. */
async function splitLines(
  path: string,
  headerLines: number,
  size: number,
  quoted: boolean,
): Promise<FileSplit[]> {
  const cuts = [{ at: 0, lines: 0 }];
  let position = 0;
  let lines = 0;
  let headerEnd = 0;
  let inQuotes = false;
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    for (let index = 0; index < chunk.length; index++) {
      position++;
      if (chunk[index] === QUOTE) inQuotes = quoted && !inQuotes;
      if (chunk[index] !== NEWLINE) continue;
      if (++lines === headerLines) headerEnd = position;
      if (lines > headerLines && !inQuotes && position - cuts.at(-1)!.at >= size)
        cuts.push({ at: position, lines });
    }
  }
  return cuts
    .filter(({ at }) => at < position)
    .map(({ at, lines: before }, index) => {
      const own: [number, number] = [at, cuts[index + 1]?.at ?? position];
      return at === 0
        ? { bytes: [own] }
        : {
            bytes: headerEnd > 0 ? [[0, headerEnd], own] : [own],
            lineOffset: before - headerLines,
          };
    });
}
