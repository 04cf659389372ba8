import type { BoundAggregate } from "../aggregates/bound.ts";
import type { Example } from "../features/compute.ts";
import { instancesOf } from "../features/reader.ts";
import { ExternalSort } from "../ingest/external-sort.ts";
import { ThresholdTable, decided } from "../models/decision.ts";
import { ForeignLabels } from "../models/foreign-labels.ts";
import { type Scoreboard, scoreboard } from "../models/metrics.ts";
import type { Predictor } from "../models/predictor.ts";
import type { Segments } from "../models/segments.ts";
import type { Answer } from "../ports/endpoint.ts";
import type { EachFile } from "../ports/input-file.ts";
import type { Reporter } from "../ports/reporter.ts";
import { ParquetRow } from "../readers/parquet.ts";
import { Rejection } from "../readers/rejection.ts";
import { conventionsOf } from "../readers/reread.ts";
import { fileIds } from "../records/ids.ts";
import { type FileToParse, parseFile } from "../records/parse-file.ts";
import { parsersOf } from "../records/shared-parsers.ts";
import { count } from "../util/wording.ts";
import { timeOf } from "../workload/data-set.ts";
import { twoClassesOf } from "../workload/model.ts";
import { modelOf } from "../workload/workload.ts";
import { type FileRecord, type HistoryPorts, asSent } from "./feature-source.ts";
import { refuseRenamedInput } from "./lacking-columns.ts";
import { featureSourceOf, score } from "./score.ts";
import { predictWindows } from "./window-files.ts";

/** `predict` and `evaluate`. Each row sees the stored history and the files' other rows, and nothing is stored. */
export interface FileScoring extends HistoryPorts {
  predictor: Predictor;
  /** Those that it was trained with. */
  aggregates: readonly BoundAggregate[];
  reporter: Reporter;
  explain?: boolean | undefined;
  features?: boolean | undefined;
}

type Placed<T> = [place: number, T];

const ROWS_PER_PART = 20_000;

/** Gives `take` one answer for each row, in order. */
export function predictFiles(
  scoring: FileScoring,
  files: EachFile,
  take: (answers: Answer[]) => Promise<void>,
): Promise<void> {
  const { workload, predictor, aggregates, scratch } = scoring;
  if (instancesOf(workload).window) return files((file) => predictWindows(scoring, file, take));
  const give = (answers: Placed<Answer>[]): Promise<void> =>
    take(answers.sort(([a], [b]) => a - b).map(([, answer]) => answer));
  return ExternalSort.with<Answer, void>(scratch, ROWS_PER_PART, async (order) => {
    const answers: Placed<Answer>[] = [];
    // Aggregates are computed in the order of time, so those answers must be put back in order.
    const flush = (): Promise<void> =>
      aggregates.length > 0 ? order.add(answers.splice(0)) : give(answers.splice(0));
    await featureSourceOf(workload).asOf(scoring, {
      aggregates,
      read: (add) =>
        readRecords(scoring, files, "input", async (records, rejects) => {
          for (const [place, { detail }] of rejects) answers.push([place, { rejected: detail }]);
          await add(records);
          await flush();
        }),
      async take(instances) {
        for (const { place, answer } of await score(
          scoring,
          (sent) => predictor.predict(sent, scoring),
          instances,
        ))
          answers.push([place!, answer!]);
        await flush();
      },
    });
    for await (const part of order.parts()) await give(part);
  });
}

export interface Evaluation {
  rows: number;
  rejected: number;
  unlabelled: number;
  model: Scoreboard;
  baseline: Scoreboard;
  /** Of two classes. */
  thresholds: ThresholdTable | undefined;
}

/** Measures the model and its baseline on the files' labelled rows. */
export async function evaluateFiles(
  scoring: FileScoring,
  files: EachFile,
  segments?: Segments,
): Promise<Evaluation> {
  const { workload, predictor, aggregates, reporter } = scoring;
  const { target } = modelOf(workload);
  const classes = twoClassesOf(target);
  const evaluation = {
    thresholds: classes && new ThresholdTable(classes, scoring.settings.decisionThreshold),
    rows: 0,
    rejected: 0,
    unlabelled: 0,
    model: scoreboard(target),
    baseline: scoreboard(target),
  };
  const foreign = new ForeignLabels(target);
  await featureSourceOf(workload).asOf(scoring, {
    aggregates,
    read: (add) =>
      readRecords(scoring, files, "input and outcome", (records, rejects) => {
        evaluation.rejected += rejects.length;
        return add(records);
      }),
    async take(instances) {
      const examples: (Example & Pick<FileRecord, "time" | "input">)[] = [];
      for (const instance of instances) {
        const features = predictor.scorer.features(asSent(instance));
        const label = foreign.read(instance.outcome?.[target.label]);
        if (!Array.isArray(features)) evaluation.rejected++;
        else if (label === undefined) evaluation.unlabelled++;
        else examples.push({ features, label, time: instance.time, input: instance.input });
      }
      const predictions = await predictor.score(examples.map(({ features }) => features));
      examples.forEach(({ features, label, time, input }, index) => {
        const prediction = decided(scoring, predictions[index]!);
        evaluation.model.add(prediction, label, 1, time);
        evaluation.thresholds?.add(prediction, label);
        segments?.add(input, prediction, label, time);
        const guess = decided(scoring, predictor.scorer.baseline(features));
        evaluation.baseline.add(guess, label, 1, time);
      });
      reporter.progress(`Scored ${count((evaluation.rows += examples.length), "row")}`);
    },
  });
  const warning = foreign.check();
  if (warning) reporter.warn(warning);
  return evaluation;
}

function readRecords(
  scoring: FileScoring,
  files: EachFile,
  parts: FileToParse["parts"],
  take: (records: FileRecord[], rejects: Placed<Rejection>[]) => Promise<void>,
): Promise<void> {
  const { workload, settings, aggregates, reporter } = scoring;
  // A bad outcome must not stop a prediction, but a good one counts for later rows.
  const readsAgain = parts === "input" && aggregates.some(({ known }) => known);
  const now = scoring.clock.now();
  let place = 0;
  return files((file) => {
    const idOf = fileIds(workload);
    let isChecked = false;
    return parseFile(scoring, { file, parts, reporter }, async (rows, layout) => {
      // A JSON record may leave out what it has no value for.
      const hasHeader = layout.columns !== undefined || rows[0]!.row instanceof ParquetRow;
      const { raw } = rows[0]!.row;
      if (!isChecked && hasHeader && !(raw instanceof Rejection)) {
        isChecked = true;
        const readable = rows.flatMap(({ row }) => (row.raw instanceof Rejection ? [] : [row.raw]));
        await refuseRenamedInput(scoring, scoring.predictor, aggregates, readable);
      }
      const records: FileRecord[] = [];
      const rejects: Placed<Rejection>[] = [];
      for (const { row, record } of rows) {
        if (record instanceof Rejection) {
          rejects.push([place++, record]);
          continue;
        }
        const { input } = record;
        const whole = readsAgain
          ? parsersOf(scoring).records.parse(row.raw, conventionsOf(layout, settings))
          : record;
        const outcome = whole instanceof Rejection || !whole.labelled ? undefined : whole.outcome;
        records.push({
          place: place++,
          id: idOf(input),
          time: timeOf(workload, input, now),
          input,
          outcome,
        });
      }
      return take(records, rejects);
    });
  });
}
