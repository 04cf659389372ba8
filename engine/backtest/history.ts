import { knownTime } from "../../lib/aggregates/aggregator.ts";
import type { ExternalSort } from "../../lib/ingest/external-sort.ts";
import type { EachFile } from "../../lib/ports/input-file.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Configured } from "../../lib/ports/services.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { fileIds } from "../../lib/records/ids.ts";
import { parseFile } from "../../lib/records/parse-file.ts";
import type { ParsedRecord } from "../../lib/records/parser.ts";
import { tickAfter } from "../../lib/time/ticks.ts";
import { count } from "../../lib/util/wording.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { type Workload, scoresOnlyTicks } from "../../lib/workload/workload.ts";
import { nextCheckAt } from "../replay-pace.ts";

/** Something that the loop is told at one time of the replay. */
export type Happening =
  | { kind: "record"; id: string; input: Values; outcome: Values | undefined; knownAt: number }
  | { kind: "outcome"; id: string; outcome: Values; recordTime: number }
  | { kind: "row"; table: string; id: string; input: Values };

/** Puts what the files hold, for the workload or for one of its side tables, into `order`. */
export async function readHistory(
  services: Configured,
  files: EachFile,
  order: ExternalSort<Happening>,
  reporter: Reporter,
): Promise<{ rows: number; rejected: number }> {
  const { workload } = services;
  const counts = { rows: 0, rejected: 0 };
  await files(async (file) => {
    const idOf = fileIds(workload);
    let rejected = 0;
    await parseFile(services, { file, parts: "input and outcome", reporter }, (rows) => {
      const records = rows.flatMap(({ record }) => (record instanceof Rejection ? [] : [record]));
      rejected += rows.length - records.length;
      counts.rows += records.length;
      return order.add(records.flatMap((each) => happeningsOf(workload, idOf(each.input), each)));
    });
    // The backtest's result counts the workload's own rejects.
    if (workload.side && rejected > 0)
      reporter.warn(`${file.name} has ${count(rejected, "reject")}.`);
    counts.rejected += rejected;
  });
  return counts;
}

/** A record at its own time, and a later outcome or a side table's row at the time when it became known. */
function happeningsOf(workload: Workload, id: string, record: ParsedRecord): [number, Happening][] {
  const { input } = record;
  const time = Number(input[workload.eventTime!]);
  if (workload.side)
    return [
      [time + workload.side.knownAfter, { kind: "row", table: workload.side.name, id, input }],
    ];
  const outcome = record.labelled && !workload.derivesLabels ? record.outcome : undefined;
  const knownAt = outcome ? outcomeTime(workload, time, outcome) : time;
  const happenings: [number, Happening][] = [
    [time, { kind: "record", id, input, outcome, knownAt }],
  ];
  if (outcome && knownAt > time)
    happenings.push([knownAt, { kind: "outcome", id, outcome, recordTime: time }]);
  return happenings;
}

/** With no `outcomeKnown`, an outcome is known at the latest of its own times, or else as soon as its record is scored. */
function outcomeTime({ outcomeKnown }: Workload, time: number, outcome: Values): number {
  const own = Object.values(outcome).filter((value) => value instanceof Date);
  return (
    (outcomeKnown && knownTime({ time, outcome }, outcomeKnown)) ??
    Math.max(time, ...own.map(Number))
  );
}

/** What happens between two turns of the loop. */
export interface Step {
  from: number;
  to: number;
  happenings: Happening[];
}

/** A step of a busy stream is cut short here, so that memory stays bounded. */
const MOST_HAPPENINGS = 50_000;

/** Cuts history where the loop takes its turns, at the pace at which the engine checks any replay. */
export async function* stepsOf(
  order: ExternalSort<Happening>,
  { workload, settings }: Configured,
): AsyncGenerator<Step> {
  const { schedule, zone } = workload;
  // The first row at or after a tick makes it due, and so ends its step.
  let nextTick = -Infinity;
  const isOver = (step: Step, time: number): boolean =>
    scoresOnlyTicks(workload)
      ? step.to >= nextTick
      : time >= nextCheckAt(settings, step.from, records);
  let step: Step | undefined;
  let records = 0;
  let rows = 0;
  let reached: number | undefined;
  for await (const part of order.parts()) {
    for (const [time, happening] of part) {
      if (
        step &&
        time > step.to &&
        (isOver(step, time) || Math.max(records, rows) >= MOST_HAPPENINGS)
      ) {
        yield step;
        step = undefined;
        records = rows = 0;
      }
      if (!step && schedule) nextTick = tickAfter(schedule, zone, reached ?? time - 1);
      reached = time;
      step ??= { from: time, to: time, happenings: [] };
      step.to = time;
      step.happenings.push(happening);
      if (happening.kind === "record") records++;
      if (happening.kind === "row") rows++;
    }
  }
  if (step) yield step;
}
