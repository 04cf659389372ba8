import type { Workload } from "../workload/workload.ts";
import { type Header, withoutEmptyTail } from "./header.ts";
import { LIMITS, TOO_LARGE } from "./limits.ts";
import { type RawRecord, fromCells } from "./raw-record.ts";
import { Rejection } from "./rejection.ts";
import type { SourceRow } from "./rows.ts";
import { splitCells } from "./split-cells.ts";
import { type RecordText, isFiller } from "./text.ts";

type DelimitedLayout = Pick<Header, "delimiter"> & { columns?: readonly string[] | undefined };

/** Reads the text of one record, which may span lines. */
export function delimitedRecord(
  workload: Workload,
  table: DelimitedLayout,
  text: string,
): RawRecord | Rejection {
  return recordOf(workload, table, splitCells(text, table.delimiter));
}

/** The rows below a header. Empty rows and repeats of the header are passed over. */
export async function* delimitedRows(
  workload: Workload,
  header: Header,
  lines: AsyncIterable<RecordText[]>,
): AsyncGenerator<SourceRow[]> {
  let waiting: RecordText[] = [];
  for await (const batch of lines) {
    waiting = waiting.concat(batch.filter(({ line }) => line > header.lastLine));
    yield takeRows(workload, header, waiting, false);
  }
  yield takeRows(workload, header, waiting, true);
}

/** Removes whole records from the front of `lines`, leaving one whose quote may yet close. */
function takeRows(
  workload: Workload,
  header: Header,
  lines: RecordText[],
  atEnd: boolean,
): SourceRow[] {
  const rows: SourceRow[] = [];
  let at = 0;
  for (; at < lines.length; at++) {
    const { text, line, bytes, tooLarge } = lines[at]!;
    if (tooLarge) {
      rows.push({ text, line, bytes, raw: new Rejection(TOO_LARGE) });
      continue;
    }
    const cells = splitCells(text, header.delimiter);
    if (cells === "unclosed") {
      if (!atEnd && lines.length - at < LIMITS.quotedLines) break;
      const joined = joinQuoted(workload, header, lines.slice(at, at + LIMITS.quotedLines));
      if (joined) {
        rows.push(joined.row);
        at += joined.lines - 1;
        continue;
      }
    }
    if (typeof cells !== "string" && (isEmpty(text, cells) || repeatsHeader(header, cells)))
      continue;
    rows.push({ text, line, bytes, raw: recordOf(workload, header, cells) });
  }
  lines.splice(0, at);
  return rows;
}

/** A cell with line breaks, if the lines that follow make a well-formed record of it. */
function joinQuoted(
  workload: Workload,
  header: Header,
  lines: RecordText[],
): { row: SourceRow; lines: number } | undefined {
  let text = lines[0]!.text;
  for (let count = 2; count <= lines.length; count++) {
    const next = lines[count - 1]!;
    text += `\n${next.text}`;
    if (next.tooLarge || text.length > LIMITS.recordBytes) return undefined;
    const cells = next.text.includes('"') ? splitCells(text, header.delimiter) : "unclosed";
    if (cells === "unclosed") continue;
    const raw = recordOf(workload, header, cells);
    if (raw instanceof Rejection) return undefined;
    return {
      row: { text, line: lines[0]!.line, bytes: joinedBytes(lines.slice(0, count)), raw },
      lines: count,
    };
  }
  return undefined;
}

function joinedBytes(lines: readonly RecordText[]): Uint8Array | undefined {
  if (!lines.some(({ bytes }) => bytes)) return undefined;
  const parts = lines.flatMap(({ bytes, text }) => [bytes ?? Buffer.from(text), Buffer.from("\n")]);
  return Buffer.concat(parts.slice(0, -1));
}

function recordOf(
  workload: Workload,
  { columns }: DelimitedLayout,
  cells: ReturnType<typeof splitCells>,
): RawRecord | Rejection {
  if (typeof cells === "string") return new Rejection("a quotation mark is out of place");
  if (!columns) return fromCells(workload, withoutEmptyTail(workload, cells));
  if (cells.length === columns.length) return { columns, cells };
  // Only empty cells may be extra, and only nameless columns missing; else values may have shifted.
  const unmatched = [...cells.slice(columns.length), ...columns.slice(cells.length)];
  if (unmatched.every((text) => text.trim() === "")) return { columns, cells };
  return new Rejection(
    "wrong number of fields",
    `(got ${cells.length}; the header has ${columns.length})`,
  );
}

function isEmpty(text: string, cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === "") || (cells.length === 1 && isFiller(text));
}

function repeatsHeader({ columns }: Header, cells: readonly string[]): boolean {
  return columns?.every((name, index) => name === cells[index]?.trim()) ?? false;
}
