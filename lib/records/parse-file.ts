import type { InputFile } from "../ports/input-file.ts";
import type { Reporter } from "../ports/reporter.ts";
import type { Services } from "../ports/services.ts";
import { readRows } from "../readers/file.ts";
import { Rejection } from "../readers/rejection.ts";
import type { RowLayout, SourceRow } from "../readers/rows.ts";
import { UserError } from "../util/errors.ts";
import { count } from "../util/wording.ts";
import { type ParsedRecord, RecordParser } from "./parser.ts";

export interface ParsedRow {
  row: SourceRow;
  record: ParsedRecord | Rejection;
}

export interface FileToParse {
  file: InputFile;
  parts: "input" | "input and outcome";
  reporter: Reporter;
}

/** Gives `take` a file's rows in batches, each parsed or rejected. Fails if all were rejected. */
export async function parseFile(
  { workload, settings }: Pick<Services, "workload" | "settings">,
  { file, parts, reporter }: FileToParse,
  take: (rows: ParsedRow[], layout: RowLayout) => Promise<void>,
): Promise<void> {
  const parser = new RecordParser(workload, parts, settings);
  let read = 0;
  let anyGood = false;
  let first: ParsedRow | undefined;
  await readRows(
    file,
    parser.binder,
    { ...settings, warn: reporter.warn },
    async (rows, layout) => {
      const parsed = rows.map((row) => ({ row, record: parser.parse(row.raw, layout) }));
      first ??= parsed[0];
      anyGood ||= parsed.some(({ record }) => !(record instanceof Rejection));
      await take(parsed, layout);
      reporter.progress(`${file.name}: ${count((read += rows.length), "row")}`);
    },
  );
  if (!first) reporter.warn(`${file.name} has no rows.`);
  else if (!anyGood && first.record instanceof Rejection) {
    throw new UserError(`Every row was rejected. Line ${first.row.line}: ${first.record.detail}.`);
  }
}
