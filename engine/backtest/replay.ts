import { ExternalSort } from "../../lib/ingest/external-sort.ts";
import { loadFile } from "../../lib/ingest/load.ts";
import { recordMessage } from "../../lib/ingest/messages.ts";
import { openDataSet } from "../../lib/ingest/side-tables.ts";
import type { Clock } from "../../lib/ports/clock.ts";
import type { EachFile } from "../../lib/ports/input-file.ts";
import type { Message } from "../../lib/ports/queue.ts";
import type { Narrator } from "../../lib/ports/reporter.ts";
import { HTTP } from "../../lib/records/origins.ts";
import { Tally } from "../../lib/records/tally.ts";
import { rolloutState } from "../../lib/rollout/state.ts";
import { DAY } from "../../lib/time/duration.ts";
import { TOPICS, inputTopicOf } from "../../lib/topology/topology.ts";
import { UserError } from "../../lib/util/errors.ts";
import { percent } from "../../lib/util/wording.ts";
import { isReferenceTable } from "../../lib/workload/data-set.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { type SideTable, sideTableNamed } from "../../lib/workload/workload.ts";
import { deriveLocally } from "../derive-locally.ts";
import { drive, Engine } from "../engine.ts";
import type { LocalWorkload } from "../local-workload.ts";
import { type Happening, readHistory, type Step, stepsOf } from "./history.ts";

/** A wall clock that shows the time which the replay has reached. */
export class ReplayClock implements Clock {
  time = 0;

  now(): Date {
    return new Date(this.time);
  }
}

export interface Replay {
  /** On an empty home, with `clock` as its clock. */
  services: LocalWorkload;
  clock: ReplayClock;
  output: Narrator;
  signal: AbortSignal;
}

export interface Replayed {
  read: number;
  rejected: number;
  /** The time up to which no model was in service; undefined if none ever was. */
  unservedUntil: Date | undefined;
}

/** Feeds labelled history to the real engine, a step at a time. What the engine then does, it does by itself. */
export function replayHistory(
  replay: Replay,
  files: EachFile,
  tables: ReadonlyMap<SideTable, EachFile>,
): Promise<Replayed> {
  const { services, clock, output, signal } = replay;
  const { schedule } = services.workload;
  return ExternalSort.with<Happening, Replayed>(services.scratch, DAY, async (order) => {
    let counts = await readHistory(services, files, order, output);
    const { rows } = counts;
    for (const [table, its] of tables) {
      const ports = await openDataSet(services, table);
      if (isReferenceTable(table)) await its((file) => loadFile(ports, file, new Tally(), output));
      else {
        const own = await readHistory(ports, its, order, output);
        // A schedule's history is its table.
        if (rows === 0 && table.side.name === schedule?.each.from.table) counts = own;
      }
    }
    const quiet = {
      progress: () => undefined,
      say: () => undefined,
      warn: output.warn,
      complain: output.warn,
    };
    const engine = new Engine(services, quiet);
    let unservedUntil: Date | undefined;
    let sent = 0;

    try {
      for await (const step of stepsOf(order, services)) {
        if (signal.aborted) throw new UserError("The backtest was stopped.");
        clock.time = step.to;
        sent += await send(services, engine, step);
        // A table may begin long before the records. Outcomes that became known after the last one are needed for the score, but start no training.
        if (!schedule && (sent === 0 || sent === rows)) continue;
        await drive([engine], { untilIdle: true, signal, output: quiet });
        const { champion } = await rolloutState(services.models).read();
        if (champion !== null) unservedUntil ??= clock.now();
        output.progress(
          `Replayed${schedule ? "" : ` ${percent(sent / rows)},`} to ${clock.now().toISOString().slice(0, 10)}: ${champion ?? "no model"} is in service`,
        );
      }
      await deriveLocally(services, quiet);
    } finally {
      await engine.close();
    }
    return { read: counts.rows + counts.rejected, rejected: counts.rejected, unservedUntil };
  });
}

/** Returns how many records the step had. */
async function send(
  { queue, workload }: LocalWorkload,
  engine: Engine,
  { from, to, happenings }: Step,
): Promise<number> {
  const outcomes: Message[] = [];
  const records: Message[] = [];
  const rows = new Map(workload.tables.map((table): [SideTable, Message[]] => [table, []]));
  for (const happening of happenings) {
    if (happening.kind === "row") {
      const table = sideTableNamed(workload, happening.table)!;
      rows
        .get(table)!
        .push(recordMessage(table, { input: happening.input, outcome: {} }, happening.id, HTTP));
      continue;
    }
    const { id, outcome } = happening;
    // As over HTTP, a record that finds no model is not scored later by one that has learnt from it.
    const message = (input: Values, values: Values = {}): Message =>
      recordMessage(workload, { input, outcome: values }, id, HTTP);
    // The model stays the same within a step, and aggregates mind each outcome's own time.
    if (happening.kind === "record")
      records.push(message(happening.input, happening.knownAt <= to ? outcome : {}));
    else if (happening.recordTime < from) outcomes.push(message({ id }, outcome));
  }
  // Aggregates mind each row's own time, so the records of a step do not see its later rows.
  for (const [table, messages] of rows)
    if (messages.length > 0) await queue.publish(inputTopicOf(table), messages);
  await engine.drainStream();
  for (const messages of [outcomes, records]) {
    if (messages.length === 0) continue;
    await queue.publish(TOPICS.input, messages);
    await engine.drainStream();
  }
  return records.length;
}
