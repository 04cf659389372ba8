import { replayRejects } from "../../dataflow/replay.ts";
import type { Session } from "../session.ts";
import { describeTally } from "../summaries.ts";

export default async function replay(session: Session, name: string): Promise<void> {
  const tally = await replayRejects(await session.open(name), session.output);
  session.output.result(tally, () => [
    ...describeTally(tally),
    tally.rejected > 0 && `Next: ${session.command(`rejects ${name}`)}`,
  ]);
}
