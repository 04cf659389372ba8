import { examplesFor } from "../../lib/models/compare.ts";
import type { Answer } from "../../lib/ports/endpoint.ts";
import type { EachFile, InputFile } from "../../lib/ports/input-file.ts";
import { readHead } from "../../lib/readers/head.ts";
import { jsonRows } from "../../lib/readers/json.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { TextFile } from "../../lib/readers/text.ts";
import { fileIds } from "../../lib/records/ids.ts";
import { parseFile } from "../../lib/records/parse-file.ts";
import { labelJoiner, scanHistory } from "../../lib/reducers/history.ts";
import { Partitions } from "../../lib/reducers/partitions.ts";
import type { SequencedRecord } from "../../lib/reducers/sequencer.ts";
import { DAY } from "../../lib/time/duration.ts";
import { batchesOf } from "../../lib/util/batches.ts";
import { UserError } from "../../lib/util/errors.ts";
import { quantiles } from "../../lib/util/statistics.ts";
import type { ClockOwner } from "../../lib/warehouse/read-clock.ts";
import { sql } from "../../lib/warehouse/sql.ts";
import { reviveTimes } from "../../lib/warehouse/stored-input.ts";
import { ExternalSort } from "./external-sort.ts";
import { type Evaluation, type Scoring, addExamples } from "./score-file.ts";

/** Gives `take` one answer for each raw window of a JSON or JSON Lines file, in order. */
export async function predictWindows(
  { workload, settings, predictor, reporter, explain }: Scoring,
  file: InputFile,
  take: (answers: Answer[]) => Promise<void>,
): Promise<void> {
  const text = new TextFile(file, await readHead(file), settings.encoding, reporter.warn);
  // The subject's fields tell a window from a wrapper around a list of them.
  const batches = jsonRows(
    { ...workload, input: workload.subject },
    text,
    await text.firstChunk(),
  )?.batches;
  if (!batches) {
    const fields = Object.keys(workload.reducer!.window.shape).join(", ");
    throw new UserError(
      `${workload.name} predicts from windows. Give JSON objects with ${fields}. For a file of records, use evaluate or publish.`,
    );
  }
  let first: string | undefined;
  let anyScored = false;
  for await (const rows of batches) {
    const windows = rows.map(({ raw }) =>
      raw instanceof Rejection
        ? null
        : Object.fromEntries(raw.columns.map((name, index) => [name, raw.cells[index]])),
    );
    const answers = (await predictor.predict(windows, { explain })).map((answer, index) => {
      const { raw } = rows[index]!;
      return raw instanceof Rejection ? { rejected: raw.detail } : answer;
    });
    first ??= answers.find((answer) => "rejected" in answer)?.rejected;
    anyScored ||= answers.some((answer) => "prediction" in answer);
    await take(answers);
  }
  if (first && !anyScored) throw new UserError(`Every window was rejected. The first: ${first}.`);
}

/** Files hold a few rows from outside their period, which must not widen it. */
const OUTLYING = 0.001;

/**
 * Replays the stored records and those of the files together, so that the first windows are warm,
 * and scores the windows of the files' own period. Stores nothing.
 */
export function evaluateWindows(
  scoring: Scoring & ClockOwner,
  eachFile: EachFile,
  evaluation: Evaluation,
): Promise<void> {
  const { workload, settings, predictor, reporter } = scoring;
  return ExternalSort.with<Omit<SequencedRecord, "time">, void>(DAY, async (order) => {
    const add = (events: SequencedRecord[]): Promise<void> =>
      order.add(events.map(({ id, time, record }) => [time, { id, record }]));
    const times: number[] = [];
    await eachFile((file) => {
      const idOf = fileIds(workload);
      return parseFile(scoring, { file, parts: "input", reporter }, (rows) => {
        const events = rows.flatMap(({ record }) =>
          record instanceof Rejection
            ? []
            : [
                {
                  id: idOf(record.input),
                  time: Number(record.input[workload.eventTime!]),
                  record: record.input,
                },
              ],
        );
        evaluation.rejected += rows.length - events.length;
        for (const { time } of events) times.push(time);
        return add(events);
      });
    });
    if (times.length === 0) return;
    const outlying = Math.floor(times.length * OUTLYING) / Math.max(1, times.length - 1);
    const [first = 0, last = 0] = quantiles(times, [outlying, 1 - outlying]);
    const every = workload.reducer!.tick?.every ?? 1;
    await scanHistory(scoring, sql`event_time <= ${new Date(last)}`, add);

    const partitions = new Partitions(workload, settings);
    const join = labelJoiner();
    for await (const day of order.parts()) {
      const events = day.map(([time, { id, record }]) => ({
        id,
        time,
        record: reviveTimes(workload, record),
      }));
      const windows = join(partitions.take(events, { vetted: true }).outputs).filter(
        ({ time }) => time > first - every && time <= last,
      );
      for (const batch of batchesOf(windows, 2000)) {
        await addExamples(
          predictor,
          examplesFor(
            predictor,
            batch.map(({ window, label }) => ({ input: window, label })),
          ),
          evaluation,
        );
      }
      reporter.progress(`Scored ${evaluation.rows.toLocaleString("en-US")} windows`);
    }
  });
}
