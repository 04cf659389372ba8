import { withScratchState } from "../../adapters/local/state-store.ts";
import { withPast, type BoundAggregate } from "../../lib/aggregates/bound.ts";
import { recompute, type PastRequest } from "../../lib/aggregates/recompute.ts";
import type { Answer } from "../../lib/ports/endpoint.ts";
import type { EachFile } from "../../lib/ports/input-file.ts";
import type { Services } from "../../lib/ports/services.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { conventionsOf } from "../../lib/readers/reread.ts";
import { fileIds } from "../../lib/records/ids.ts";
import { parseFile, type FileToParse } from "../../lib/records/parse-file.ts";
import { parsersOf } from "../../lib/records/shared-parsers.ts";
import { DAY } from "../../lib/time/duration.ts";
import { reviveTimes } from "../../lib/warehouse/stored-input.ts";
import { asyncBatchesOf } from "../../lib/util/batches.ts";
import { storedRecords, type TimedRecord } from "../../lib/warehouse/stored-records.ts";
import type { Values } from "../../lib/workload/schema.ts";
import type { Workload } from "../../lib/workload/workload.ts";
import { ExternalSort } from "./external-sort.ts";
import { evaluateRecords, type Evaluation, type Scoring } from "./score-file.ts";

export interface ScoringWithPast extends Scoring, Pick<Services, "warehouse" | "formerIds"> {
  aggregates: readonly BoundAggregate[];
}

/** A file's row, with its place among all the files' rows. */
type FileRecord = TimedRecord & PastRequest & { place: number };

const ROWS_PER_LOOKUP = 20_000;
const ROWS_PER_PART = 20_000;

/** As `predictFile`, for a model with aggregates. Each row sees the stored history and the files' other rows. */
export function predictWithPast(
  scoring: ScoringWithPast,
  files: EachFile,
  take: (answers: Answer[]) => Promise<void>,
): Promise<void> {
  return ExternalSort.with<Answer, void>(ROWS_PER_PART, async (answers) => {
    await scanWithPast(scoring, files, "input", {
      rejected: (rows) =>
        answers.add(rows.map(([place, { detail }]) => [place, { rejected: detail }])),
      async accepted(records, instances) {
        const given = await scoring.predictor.predict(instances, scoring);
        await answers.add(records.map(({ place }, index) => [place, given[index]!]));
      },
    });
    for await (const part of answers.parts()) await take(part.map(([, answer]) => answer));
  });
}

/** As `evaluateFile`, for a model with aggregates. */
export function evaluateWithPast(
  scoring: ScoringWithPast,
  files: EachFile,
  evaluation: Evaluation,
): Promise<void> {
  return scanWithPast(scoring, files, "input and outcome", {
    rejected: (rows) => void (evaluation.rejected += rows.length),
    accepted: (records, instances) =>
      evaluateRecords(
        scoring,
        records.map(({ outcome = {} }, index) => ({ input: instances[index]!, outcome })),
        evaluation,
      ),
  });
}

interface Takers {
  rejected: (rows: [place: number, why: Rejection][]) => Promise<void> | void;
  /** In the order of time. */
  accepted: (records: FileRecord[], instances: Values[]) => Promise<void>;
}

function scanWithPast(
  scoring: ScoringWithPast,
  files: EachFile,
  parts: FileToParse["parts"],
  takers: Takers,
): Promise<void> {
  const { workload, aggregates, reporter } = scoring;
  return ExternalSort.with<FileRecord, void>(DAY, async (order) => {
    const span = { from: Infinity, to: -Infinity };
    const pending: FileRecord[] = [];
    const sort = async (): Promise<void> => {
      const records = await withPartsToAdd(scoring, pending.splice(0));
      await order.add(records.map((record) => [record.time, record]));
    };
    let place = 0;
    await files((file) => {
      const idOf = fileIds(workload);
      return parseFile(scoring, { file, parts, reporter }, async (rows, layout) => {
        const rejected: [number, Rejection][] = [];
        for (const { row, record } of rows) {
          if (record instanceof Rejection) {
            rejected.push([place++, record]);
            continue;
          }
          // A bad outcome must not stop a prediction, but a good one counts for later rows.
          const whole =
            parts === "input"
              ? parsersOf(scoring).records.parse(row.raw, conventionsOf(layout, scoring.settings))
              : record;
          const outcome = whole instanceof Rejection || !whole.labelled ? undefined : whole.outcome;
          const time = Number(record.input[workload.eventTime!]);
          pending.push({
            place: place++,
            id: idOf(record.input),
            time,
            input: record.input,
            outcome,
          });
          span.from = Math.min(span.from, time);
          span.to = Math.max(span.to, time);
        }
        await takers.rejected(rejected);
        if (pending.length >= ROWS_PER_LOOKUP) await sort();
      });
    });
    await sort();
    if (span.from > span.to) return;
    await withScratchState((overflow) =>
      recompute(
        scoring,
        { aggregates, ...span, overflow },
        asyncBatchesOf(withoutRepeats(workload, order), ROWS_PER_LOOKUP),
        (records, pasts) =>
          takers.accepted(
            records,
            records.map(({ input }, index) => withPast(input, pasts[index])),
          ),
      ),
    );
  });
}

/** What is stored already comes with the history, and must not count twice. */
async function withPartsToAdd(
  tables: ScoringWithPast,
  records: FileRecord[],
): Promise<FileRecord[]> {
  const stored = await storedRecords(
    tables,
    records.map(({ id }) => id),
    records.map(({ time }) => new Date(time)),
  );
  return records.map((record) => {
    const found = stored.get(record.id);
    return { ...record, adds: { input: !found, outcome: !found?.outcome } };
  });
}

/** Each row is scored, but a record that the files repeat within a day is added once. */
async function* withoutRepeats(
  workload: Workload,
  order: ExternalSort<FileRecord>,
): AsyncGenerator<FileRecord> {
  for await (const day of order.parts()) {
    const isLabelled = new Map<string, boolean>();
    for (const [, record] of day) {
      const { id, input, outcome, adds } = record;
      reviveTimes(workload, input);
      if (outcome) reviveTimes(workload, outcome);
      if (isLabelled.has(id))
        record.adds = { input: false, outcome: adds!.outcome && !isLabelled.get(id) };
      isLabelled.set(id, !!isLabelled.get(id) || !!outcome);
      yield record;
    }
  }
}
