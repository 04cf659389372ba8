import type { InboxObject } from "../../lib/ports/batch-runner.ts";
import type { ObjectStore } from "../../lib/ports/object-store.ts";
import { DONE_FOLDER, doneMarker, isDataFile } from "../../lib/readers/inbox.ts";

interface Listing {
  list(prefix?: string): Promise<InboxObject[]>;
}

export interface InboxPorts {
  inbox: Listing;
  models: ObjectStore & Listing;
}

/** The inbox's files that no job has dealt with, in the order of their names. */
export async function pendingFiles({ inbox, models }: InboxPorts): Promise<InboxObject[]> {
  const done = new Set((await models.list(DONE_FOLDER)).map(({ name }) => name));
  return (await inbox.list())
    .filter((file) => isDataFile(file.name) && !done.has(doneMarker(file)))
    .map(({ name, generation }) => ({ name, generation }));
}
