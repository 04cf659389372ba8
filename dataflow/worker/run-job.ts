/** The batch job on Cloud Run: the same steps as on Dataflow, one piece after another. */

import { openDeployedWorkload } from "../../adapters/gcp/connect.ts";
import { JOB_LEASE, withLease } from "../../adapters/gcp/lease.ts";
import { log, logReporter } from "../../adapters/gcp/log.ts";
import { Tally } from "../../lib/records/tally.ts";
import { messageOf } from "../../lib/util/errors.ts";
import { count } from "../../lib/util/wording.ts";
import { BatchWork } from "./batch.ts";

/** The job's disk is its memory, so it holds one piece at a time. */
const PIECE_BYTES = Number(process.env.MILLRACE_PIECE_BYTES ?? 64 * 2 ** 20);

async function loadInbox(work: BatchWork): Promise<void> {
  const groups = await work.find({ files: null });
  const tally = new Tally();
  const problems: string[] = [];
  for (const files of groups) {
    for (const piece of await work.split({ files, bytes: PIECE_BYTES })) {
      const loaded = await work.load(piece);
      tally.add(loaded.tally);
      for (const problem of loaded.problems) log("ERROR", problem);
      problems.push(...loaded.problems);
    }
  }
  await work.finish({ files: groups.flat(), rows: tally.read, problems });
  const { read, accepted, rejected } = tally;
  log("INFO", `Read ${count(read, "row")} of ${count(groups.flat().length, "file")}`, {
    read,
    accepted,
    rejected,
  });
}

try {
  const deployed = await openDeployedWorkload();
  // A launch that is repeated starts a second execution.
  await withLease(deployed.models, "batch job", JOB_LEASE, () =>
    loadInbox(new BatchWork(deployed, logReporter())),
  );
} catch (error) {
  log("ERROR", `The batch job failed: ${messageOf(error)}`);
  process.exitCode = 1;
}
process.exit();
