import type { TrainingRun } from "../ports/pipeline-runner.ts";
import type { Ports } from "../ports/services.ts";
import { folderOf } from "./run.ts";
import type { HistoryEvent } from "../stored/schemas/loop.ts";
import type { Gate } from "../stored/schemas/model.ts";
import { DAY } from "../time/duration.ts";
import { type HistoryPorts, noteEvent } from "../history/events.ts";

type Run = Pick<TrainingRun, "id">;

export function noteRunStart(ports: HistoryPorts, { id: run }: Run, why: string): Promise<void> {
  return noteEvent(ports, { kind: "run", run, text: `A run started ${why}` });
}

/** A run that has made its version already is not made again. */
export async function noteRunByHand(
  ports: HistoryPorts & Pick<Ports, "registry">,
  run: Run,
): Promise<void> {
  if (!(await ports.registry.list()).some(({ folder }) => folder === folderOf(run)))
    await noteRunStart(ports, run, "by hand");
}

export function noteRunResult(
  ports: HistoryPorts,
  { id: run }: Run,
  version: string,
  { passed, reason }: Gate,
): Promise<void> {
  const text = `${version} was trained, and ${passed ? "passed" : "failed"} the gate. ${reason}`;
  return noteEvent(ports, { id: `trained ${run}`, kind: "run", run, ended: true, version, text });
}

/** The error is left out, since it may quote a record. */
export function noteRunFailure(ports: HistoryPorts, { id: run }: Run): Promise<void> {
  return noteEvent(ports, { kind: "run", run, ended: true, text: "The run failed" });
}

/** The start of the run that is under way. On a stack, one that was killed is taken to have ended after a day. */
export function runUnderWay(
  events: readonly HistoryEvent[],
  now: number,
): HistoryEvent | undefined {
  const last = events.findLast(({ run }) => run !== undefined);
  return last && !last.ended && now - Date.parse(last.at) < DAY ? last : undefined;
}
