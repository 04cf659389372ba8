import type { Workload } from "../workload/workload.ts";
import { delimitedRecord } from "./delimited.ts";
import { TOO_LARGE } from "./limits.ts";
import { type RawRecord, fromText } from "./raw-record.ts";
import { Rejection } from "./rejection.ts";
import type { RowLayout, SourceRow } from "./rows.ts";

/** What to keep beside a row's text, so that it can be read away from its file. */
export function layoutToKeep({ raw }: SourceRow, layout: RowLayout): RowLayout {
  return raw instanceof Rejection && raw.reason === TOO_LARGE
    ? { ...layout, truncated: true }
    : layout;
}

export function reread(workload: Workload, text: string, layout: RowLayout): RawRecord | Rejection {
  const { truncated, delimiter, columns } = layout;
  if (truncated) return new Rejection(TOO_LARGE);
  return delimiter === undefined
    ? fromText(workload, text)
    : delimitedRecord(workload, { delimiter, columns }, text);
}
