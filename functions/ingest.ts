import type { BatchRunner, InboxObject } from "../lib/ports/batch-runner.ts";
import type { Clock } from "../lib/ports/clock.ts";
import type { ObjectStore } from "../lib/ports/object-store.ts";
import { DONE_FOLDER, doneMarker, isDataFile } from "../lib/readers/inbox.ts";
import { HOUR } from "../lib/time/duration.ts";
import { batchesOf } from "../lib/util/batches.ts";
import { digest } from "../lib/util/hash.ts";

interface Listing {
  list(prefix?: string): Promise<(InboxObject & { created: Date })[]>;
}

export interface IngestPorts {
  inbox: Listing;
  models: ObjectStore & Listing;
  batches: BatchRunner;
  clock: Clock;
}

const FILES_PER_JOB = 100;
/** A newer file is most likely being loaded by the job that its arrival started. */
const SWEPT_AFTER = HOUR;

/** Launches the batch job for a file that has arrived, unless it is done. Returns whether it did. */
export async function ingestArrival(
  { models, batches }: IngestPorts,
  file: InboxObject,
): Promise<boolean> {
  if (!isDataFile(file.name) || (await models.read(doneMarker(file)))) return false;
  await launch(batches, [file]);
  return true;
}

/** Launches it for all files that are not done. Returns how many those are. */
export async function sweep({ inbox, models, batches, clock }: IngestPorts): Promise<number> {
  const done = new Set((await models.list(DONE_FOLDER)).map(({ name }) => name));
  const missed = (await inbox.list()).filter(
    (file) =>
      isDataFile(file.name) &&
      !done.has(doneMarker(file)) &&
      clock.now().getTime() - file.created.getTime() >= SWEPT_AFTER,
  );
  for (const files of batchesOf(missed, FILES_PER_JOB)) await launch(batches, files);
  return missed.length;
}

function launch(batches: BatchRunner, files: readonly InboxObject[]): Promise<void> {
  return batches.launch(digest(files.map(doneMarker).join()).slice(0, 12), files);
}
