import { join } from "node:path";
import { loadFile } from "../../dataflow/batch/load.ts";
import { updateParquet } from "../../dataflow/batch/parquet-output.ts";
import { Tally } from "../../lib/records/tally.ts";
import { eachTable } from "../each-file.ts";
import type { Session } from "../session.ts";
import { describeTally } from "../summaries.ts";

export default async function load(
  session: Session,
  name: string,
  sources: string[],
): Promise<void> {
  const services = await session.open(name);
  const tally = new Tally();
  await eachTable(session, services, sources, (file) =>
    loadFile(services, file, tally, session.terminal),
  );
  await updateParquet(services);
  if (session.failed && tally.read === 0) return;
  const trainable = services.workload.model && tally.accepted > tally.unlabelled;
  session.terminal.result(tally, () => [
    ...describeTally(tally),
    services.workload.parquet &&
      `The Parquet output is in ${"deployment" in services ? `gs://${services.deployment.buckets.parquet}` : join(services.folder, "parquet")}.`,
    trainable
      ? `Next: ${session.command(`train ${name}`)}`
      : `Next: ${session.command(tally.rejected > 0 ? `rejects ${name}` : `report ${name}`)}`,
  ]);
}
