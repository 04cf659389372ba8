import { loadFile } from "../../dataflow/load.ts";
import { Tally } from "../../dataflow/tally.ts";
import { eachFile } from "../each-file.ts";
import type { Session } from "../session.ts";
import { describeTally } from "../summaries.ts";

export default async function load(
  session: Session,
  name: string,
  sources: string[],
): Promise<void> {
  const services = await session.open(name);
  const tally = new Tally();
  await eachFile(session, sources, (file) => loadFile(services, file, tally, session.output));
  if (session.failed && tally.read === 0) return;
  const trainable = services.workload.model && tally.accepted > tally.unlabelled;
  session.output.result(tally, () => [
    ...describeTally(tally),
    trainable
      ? `Next: ${session.command(`train ${name}`)}`
      : tally.rejected > 0 && `Next: ${session.command(`rejects ${name}`)}`,
  ]);
}
