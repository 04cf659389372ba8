import { updateParquet } from "../../dataflow/batch/parquet-output.ts";
import { replayRejects } from "../../dataflow/batch/replay.ts";
import type { Session } from "../session.ts";
import { describeTally } from "../summaries.ts";

export default async function replay(session: Session, name: string): Promise<void> {
  const services = await session.open(name);
  const tally = await replayRejects(services, session.terminal);
  await updateParquet(services);
  session.terminal.result(tally, () => [
    ...describeTally(tally),
    tally.rejected > 0 && `Next: ${session.command(`rejects ${name}`)}`,
  ]);
}
