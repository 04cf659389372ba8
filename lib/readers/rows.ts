import type { Conventions } from "../records/cells.ts";
import type { Rejection } from "../records/reasons.ts";
import type { RawRecord } from "./raw-record.ts";

/** Text with the bytes that it came as, where those are not its UTF-8. */
export interface Original {
  text: string;
  bytes?: Uint8Array | undefined;
}

/** One row of a file or one message, kept beside its original so that it can be rejected whole. */
export interface SourceRow extends Original {
  /** Counted from 1. */
  line: number;
  raw: RawRecord | Rejection;
}

/** How the text of a row becomes cells. With no delimiter, it is read as a message is. */
export interface Layout extends Conventions {
  delimiter?: string;
  /** None for a headerless file. */
  columns?: readonly string[];
  /** Only the start of an oversized row was kept, so it cannot be read again. */
  truncated?: boolean;
}

export interface RowStream {
  layout: Layout;
  batches: AsyncIterable<SourceRow[]>;
}

/** A file on this machine, with the name that the user knows it by. */
export interface InputFile {
  path: string;
  name: string;
  /** For a piece of a larger file: what to add to its line numbers, and which rows of Parquet to read. */
  lineOffset?: number;
  rows?: readonly [from: number, to: number];
}
