import type { InputFile } from "../../lib/ports/input-file.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { SourceRow } from "../../lib/readers/rows.ts";
import { FileParser } from "../../lib/records/parse-file.ts";
import type { Tally } from "../../lib/records/tally.ts";
import { BatchWriter } from "./batch-writer.ts";
import { BulkLoad, canLoadInBulk, type Packer } from "./bulk-load.ts";

export interface LoadOptions {
  /** Whether a repeat that differs replaces the stored record. */
  correct?: boolean;
  /** Where the rows of a large file are parsed. The result is the same without. */
  packer?: Packer;
}

/** Stores a file's rows as history, adding to `tally` as it goes. Loading it again is safe. */
export async function loadFile(
  services: Services,
  file: InputFile,
  tally: Tally,
  reporter: Reporter,
  { correct = false, packer }: LoadOptions = {},
): Promise<void> {
  const parts = "input and outcome";
  const parser = await FileParser.open(services, { file, parts, takesOutcomes: true, reporter });
  const writer = new BatchWriter(services, file, tally, correct);
  const storeRows = async (rows: readonly SourceRow[]): Promise<void> => {
    for (const row of await parser.parse(rows)) writer.add(row, parser.layout);
    await writer.storeIfFull();
  };
  const bulk =
    packer && (await canLoadInBulk(services))
      ? new BulkLoad(services, packer, { origin: file.name, parser, writer, tally, storeRows })
      : undefined;

  try {
    for await (const rows of parser.batches()) await (bulk?.add(rows) ?? storeRows(rows));
  } finally {
    // What was read before a file broke off is good, and is kept.
    try {
      await bulk?.flush();
    } finally {
      await writer.flush();
    }
  }
  parser.finish();
}
