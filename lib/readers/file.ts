import type { InputFile } from "../ports/input-file.ts";
import { UserError } from "../util/errors.ts";
import type { ColumnBinder } from "./columns.ts";
import { ConventionSurvey } from "./conventions.ts";
import { delimitedRows } from "./delimited.ts";
import { readHead } from "./head.ts";
import { checkColumns, findHeader } from "./header.ts";
import { jsonRows } from "./json.ts";
import { TOO_LARGE } from "./limits.ts";
import { parquetRows } from "./parquet.ts";
import type { Conventions, RowLayout, RowStream, SourceRow } from "./rows.ts";
import { type RecordText, TextFile, isFiller, wideEncoding } from "./text.ts";

const LINES_SEARCHED = 50;

export interface ReadOptions extends Conventions {
  encoding?: string;
  warn(text: string): void;
}

/** Streams a file of any supported format to `take`, with what is needed to parse its rows. */
export async function readRows(
  file: InputFile,
  binder: ColumnBinder,
  options: ReadOptions,
  take: (rows: SourceRow[], layout: RowLayout) => Promise<void>,
): Promise<void> {
  const open = await opener(file, await readHead(file), binder, options);
  const { layout, batches } = open();
  const survey = new ConventionSurvey(binder, layout, options, () => open().batches);
  for await (const rows of batches) {
    if (rows.length === 0) continue;
    await survey.settle(rows);
    await take(rows, layout);
  }
}

async function opener(
  file: InputFile,
  head: Buffer,
  binder: ColumnBinder,
  options: ReadOptions,
): Promise<() => RowStream> {
  const { workload } = binder;
  if (isParquet(head)) {
    return () => ({
      layout: {},
      batches: parquetRows(file, (columns) => checkColumns(binder, columns)),
    });
  }
  refuseOtherFormats(head);
  const text = new TextFile(file, head, options.encoding, (warning) =>
    options.warn(`${file.name}: ${warning}`),
  );
  const start = await text.firstChunk();
  if (/^\s*<(!doctype|html|\?xml)/i.test(start)) {
    throw new UserError(
      "It is a web page or XML, as a failed download leaves. Download the data itself.",
    );
  }
  if (jsonRows(workload, text, start))
    return () => ({ layout: {}, batches: jsonRows(workload, text, start)! });

  const header = findHeader(workload, await firstLines(text));
  const { delimiter, columns } = header;
  if (columns) checkColumns(binder, columns);
  return () => ({
    layout: { delimiter, columns },
    batches: delimitedRows(workload, header, text.lines()),
  });
}

export function isParquet(head: Buffer): boolean {
  return head.subarray(0, 4).toString("latin1") === "PAR1";
}

const OTHER_FORMATS: [signature: RegExp, advice: string][] = [
  [/^(504b0304|d0cf11e0)/, "It is a spreadsheet or a zip archive. Save it as CSV, or unpack it."],
  [
    /^(425a683.314159|fd377a58|28b52ffd|377abcaf|1f8b)/,
    "Its compression is not plain gzip. Unpack it first.",
  ],
];

function refuseOtherFormats(head: Buffer): void {
  const start = head.subarray(0, 8).toString("hex");
  const advice = OTHER_FORMATS.find(([signature]) => signature.test(start))?.[1];
  if (advice) throw new UserError(advice);
  const zeros = head.subarray(0, 4096).filter((byte) => byte === 0).length;
  if (zeros > 4 && !wideEncoding(head)) {
    throw new UserError(
      "It is not text or Parquet. Give CSV, TSV, JSON, JSON Lines or Parquet, plain or gzipped.",
    );
  }
}

async function firstLines(text: TextFile): Promise<RecordText[]> {
  const lines: RecordText[] = [];
  for await (const batch of text.lines()) {
    if (batch.length === 0)
      throw new UserError(`Its first line is ${TOO_LARGE}. Check that it is a table.`);
    for (const line of batch) {
      if (!isFiller(line.text) && lines.push(line) >= LINES_SEARCHED) return lines;
    }
  }
  return lines;
}
