import { Rejection } from "../records/reasons.ts";
import type { Workload } from "../workload/define.ts";
import { delimitedRecord } from "./delimited.ts";
import { TOO_LARGE } from "./limits.ts";
import { type RawRecord, fromText } from "./raw-record.ts";
import type { Layout, SourceRow } from "./rows.ts";

/** What to keep beside a row's text, so that it can be read away from its file. */
export function layoutToKeep({ raw }: SourceRow, layout: Layout): Layout {
  return raw instanceof Rejection && raw.reason === TOO_LARGE
    ? { ...layout, truncated: true }
    : layout;
}

export function readAgain(workload: Workload, text: string, layout: Layout): RawRecord | Rejection {
  const { truncated, delimiter, columns } = layout;
  if (truncated) return new Rejection(TOO_LARGE);
  return delimiter === undefined
    ? fromText(workload, text)
    : delimitedRecord(workload, { delimiter, columns }, text);
}
