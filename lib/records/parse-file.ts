import type { InputFile } from "../ports/input-file.ts";
import type { Reporter } from "../ports/reporter.ts";
import type { Services } from "../ports/services.ts";
import { foundColumns, type ColumnBinder } from "../readers/columns.ts";
import { readRows } from "../readers/file.ts";
import { Rejection } from "../readers/rejection.ts";
import type { RowLayout, SourceRow } from "../readers/rows.ts";
import { UserError } from "../util/errors.ts";
import { count } from "../util/wording.ts";
import { checkLabelCoding } from "./label-coding.ts";
import { OutcomeParser } from "./outcome-parser.ts";
import { RecordParser, type ParsedRecord } from "./parser.ts";

export interface ParsedRow {
  row: SourceRow;
  record: ParsedRecord | Rejection;
}

export interface FileToParse {
  file: InputFile;
  parts: "input" | "input and outcome";
  /** Whether a row may be just an id and an outcome. Such a row is given as a rejected record. */
  takesOutcomes?: boolean;
  reporter: Reporter;
}

/** Gives `take` a file's rows in batches, each parsed or rejected. Fails if all were rejected. */
export async function parseFile(
  { workload, settings }: Pick<Services, "workload" | "settings">,
  { file, parts, takesOutcomes, reporter }: FileToParse,
  take: (rows: ParsedRow[], layout: RowLayout) => Promise<void>,
): Promise<void> {
  const parser = new RecordParser(workload, parts, settings);
  const outcomes = new OutcomeParser(workload);
  let read = 0;
  let anyGood = false;
  let first: { row: SourceRow; record: object } | undefined;
  const options = { ...settings, warn: reporter.warn };
  if (parts === "input and outcome") await checkLabelCoding(workload, file, options);
  const doubts = new Set<string>();
  const onDoubt = (doubt: string): void => {
    if (!doubts.has(doubt)) reporter.warn(`${file.name}: ${doubt}.`);
    doubts.add(doubt);
  };
  for await (const { rows, layout } of readRows(file, parser.binder, options)) {
    const conventions = { ...layout, onDoubt };
    const parsed = rows.map((row) => ({ row, record: parser.parse(row.raw, conventions) }));
    const asRead = ({ row, record }: ParsedRow): object =>
      record instanceof Rejection && takesOutcomes && outcomes.recognises(row.raw)
        ? outcomes.parse(row.raw, conventions)
        : record;
    first ??= { row: parsed[0]!.row, record: asRead(parsed[0]!) };
    anyGood ||= parsed.some((each) => !(asRead(each) instanceof Rejection));
    await take(parsed, layout);
    reporter.progress(`${file.name}: ${count((read += rows.length), "row")}`);
  }
  if (!first) reporter.warn(`${file.name} has no rows.`);
  else if (!anyGood && first.record instanceof Rejection) {
    throw new UserError(
      `Every row was rejected. Line ${first.row.line}: ${first.record.detail}.${unreadColumns(parser.binder, first.row)}`,
    );
  }
}

/** What the rules miss is often there, under a name or in a unit that the workload does not know. */
function unreadColumns(binder: ColumnBinder, { raw }: SourceRow): string {
  if (raw instanceof Rejection) return "";
  const { positions, others } = binder.binding(raw.columns);
  const used = new Set([...positions, ...others.flat()]);
  const unread = raw.columns.filter((name, position) => name !== "" && !used.has(position));
  return unread.length > 0 ? ` No field reads its other columns ${foundColumns(unread)}.` : "";
}
