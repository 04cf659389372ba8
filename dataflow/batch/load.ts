import type { InputFile } from "../../lib/ports/input-file.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import { layoutToKeep } from "../../lib/readers/reread.ts";
import { fileIdentifier } from "../../lib/records/former-ids.ts";
import { parseFile } from "../../lib/records/parse-file.ts";
import type { Tally } from "../../lib/records/tally.ts";
import { RecordBatch } from "../../lib/warehouse/record-batch.ts";
import { storeBatch } from "../stream/store.ts";

const ROWS_PER_WRITE = 10_000;

/** Stores a file's rows as history, adding to `tally` as it goes. Loading it again is safe. */
export async function loadFile(
  services: Services,
  file: InputFile,
  tally: Tally,
  reporter: Reporter,
  options: { correct?: boolean } = {},
): Promise<void> {
  const identifier = fileIdentifier(services);
  let batch = new RecordBatch(services);
  let waiting = 0;
  // Reading runs up to two batches ahead of storing, whose failure is met when it is awaited.
  let before = Promise.resolve();
  let storing = Promise.resolve();
  const store = async (): Promise<void> => {
    const full = batch;
    batch = new RecordBatch(services);
    waiting = 0;
    await before;
    before = storing;
    storing = storing.then(async () => {
      await full.adoptFormerIds();
      tally.add((await storeBatch(services, full, options)).tally);
    });
    storing.catch(() => undefined);
  };

  try {
    await parseFile(
      services,
      { file, parts: "input and outcome", takesOutcomes: true, reporter },
      async (rows, layout) => {
        for (const { row, record } of rows) {
          const line = row.line + (file.lineOffset ?? 0);
          const provenance = {
            origin: file.name,
            line,
            original: row,
            layout: layoutToKeep(row, layout),
          };
          batch.add({ raw: row.raw, record, provenance }, identifier);
        }
        if ((waiting += rows.length) >= ROWS_PER_WRITE) await store();
      },
    );
  } finally {
    // What was read before a file broke off is good, and is kept.
    if (waiting > 0) await store();
    await storing;
  }
}
