import type { Example } from "../../lib/features/compute.ts";
import type { Scoreboard } from "../../lib/models/metrics.ts";
import { labelNumber } from "../../lib/models/prediction.ts";
import type { Predictor } from "../../lib/models/predictor.ts";
import type { Answer } from "../../lib/ports/endpoint.ts";
import type { InputFile } from "../../lib/ports/input-file.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { parseFile } from "../../lib/records/parse-file.ts";
import type { ParsedRecord } from "../../lib/records/parser.ts";
import { modelOf } from "../../lib/workload/workload.ts";

export interface Scoring extends Pick<Services, "workload" | "settings"> {
  predictor: Predictor;
  reporter: Reporter;
  explain?: boolean | undefined;
}

/** Gives `take` one answer for each row, in order. Stores nothing. */
export function predictFile(
  scoring: Scoring,
  file: InputFile,
  take: (answers: Answer[]) => Promise<void>,
): Promise<void> {
  const { predictor, reporter } = scoring;
  return parseFile(scoring, { file, parts: "input", reporter }, async (rows) => {
    const inputs = rows.flatMap(({ record }) =>
      record instanceof Rejection ? [] : [record.input],
    );
    const scored = await predictor.predict(inputs, scoring);
    let next = 0;
    await take(
      rows.map(({ record }) =>
        record instanceof Rejection ? { rejected: record.detail } : scored[next++]!,
      ),
    );
  });
}

export interface Evaluation {
  rows: number;
  rejected: number;
  unlabelled: number;
  model: Scoreboard;
  baseline: Scoreboard;
}

/** Adds a file's labelled rows to `evaluation`. Stores nothing. */
export function evaluateFile(
  scoring: Scoring,
  file: InputFile,
  evaluation: Evaluation,
): Promise<void> {
  return parseFile(
    scoring,
    { file, parts: "input and outcome", reporter: scoring.reporter },
    (rows) => {
      const records = rows.flatMap(({ record }) => (record instanceof Rejection ? [] : [record]));
      evaluation.rejected += rows.length - records.length;
      return evaluateRecords(scoring, records, evaluation);
    },
  );
}

export function evaluateRecords(
  { workload, predictor }: Scoring,
  records: readonly Pick<ParsedRecord, "input" | "outcome">[],
  evaluation: Evaluation,
): Promise<void> {
  const { target } = modelOf(workload);
  const examples: Example[] = [];
  for (const { input, outcome } of records) {
    const features = predictor.scorer.features(input);
    const label = labelNumber(target, outcome[target.label]);
    if (!Array.isArray(features)) evaluation.rejected++;
    else if (label === undefined) evaluation.unlabelled++;
    else examples.push({ features, label });
  }
  return addExamples(predictor, examples, evaluation);
}

export async function addExamples(
  predictor: Predictor,
  examples: readonly Example[],
  evaluation: Evaluation,
): Promise<void> {
  const predictions = await predictor.score(examples.map(({ features }) => features));
  examples.forEach(({ features, label }, index) => {
    evaluation.model.add(predictions[index]!, label);
    evaluation.baseline.add(predictor.scorer.baseline(features), label);
  });
  evaluation.rows += examples.length;
}
