import type { Prediction } from "../ports/endpoint.ts";
import { mean, sum } from "../util/statistics.ts";
import { LEAST_PROBABILITY } from "../warehouse/prediction-errors.ts";
import { type Target, type TargetClass, hasInterval } from "../workload/model.ts";

/** A figure is null where it is undefined, as AUC is when one class is absent. */
export type Metrics = Record<string, number | null>;

/** The metric by which models are tuned and compared; lower is better. */
export function lossName(target: Target): string {
  return target.task === "classification" ? "logLoss" : hasInterval(target) ? "pinball" : "rmse";
}

export function lossOf(target: Target, metrics: Metrics): number {
  return metrics[lossName(target)] ?? Infinity;
}

/** The error that is watched live. The mean absolute one, since a few outliers sway an RMSE. */
export function errorOf(target: Target, metrics: Metrics): number {
  return metrics[target.task === "regression" ? "mae" : "logLoss"] ?? Infinity;
}

/** What one row adds to the loss. */
export function rowLoss(target: Target, prediction: Prediction, label: number): number {
  if (hasInterval(target)) return pinball(prediction, label);
  if (target.task === "regression") return (prediction.prediction - label) ** 2;
  return logLossOf(probabilitiesOf(target.classes, prediction)[label]!);
}

/** Lowest, over many rows, for the true 10th, 50th and 90th percentiles. */
function pinball(
  { prediction, p10 = prediction, p90 = prediction }: Prediction,
  label: number,
): number {
  const at = (share: number, guess: number): number =>
    Math.max(share * (label - guess), (share - 1) * (label - guess));
  return (at(0.1, p10) + at(0.5, prediction) + at(0.9, p90)) / 3;
}

function probabilitiesOf(
  classes: readonly TargetClass[],
  { prediction, probabilities }: Prediction,
): number[] {
  return probabilities
    ? classes.map(({ name }) => probabilities[name] ?? 0)
    : [1 - prediction, prediction];
}

function logLossOf(probability: number): number {
  return -Math.log(Math.max(LEAST_PROBABILITY, probability));
}

/** Gathers predictions with their labels, as `labelNumber` gives them. */
export interface Scoreboard {
  add(prediction: Prediction, label: number): void;
  metrics(): Metrics;
}

export function scoreboard(target: Target): Scoreboard {
  if (target.task === "classification") return classificationBoard(target.classes);
  return hasInterval(target) ? intervalBoard() : regressionBoard();
}

export function measure(
  target: Target,
  predictions: readonly Prediction[],
  labels: readonly number[],
): Metrics {
  const board = scoreboard(target);
  predictions.forEach((prediction, index) => board.add(prediction, labels[index]!));
  return board.metrics();
}

function regressionBoard(): Scoreboard {
  let count = 0;
  let squared = 0;
  let absolute = 0;
  let labelMean = 0;
  let labelSpread = 0;
  return {
    add({ prediction }, label) {
      squared += (prediction - label) ** 2;
      absolute += Math.abs(prediction - label);
      const step = label - labelMean;
      labelMean += step / ++count;
      labelSpread += step * (label - labelMean);
    },
    metrics: () => ({
      rmse: count > 0 ? Math.sqrt(squared / count) : null,
      mae: ratio(absolute, count),
      r2: labelSpread > 0 ? 1 - squared / labelSpread : null,
    }),
  };
}

function intervalBoard(): Scoreboard {
  const medians = regressionBoard();
  let count = 0;
  let inside = 0;
  let loss = 0;
  return {
    add(prediction, label) {
      medians.add(prediction, label);
      count++;
      inside += Number(prediction.p10! <= label && label <= prediction.p90!);
      loss += pinball(prediction, label);
    },
    metrics: () => ({
      ...medians.metrics(),
      coverage: ratio(inside, count),
      pinball: ratio(loss, count),
    }),
  };
}

function classificationBoard(classes: readonly TargetClass[]): Scoreboard {
  const rows: { label: number; decided: number; probabilities: number[] }[] = [];
  const ofClass = (index: number): Metrics => {
    const hits = rows.filter(({ label, decided }) => label === index && decided === index).length;
    const actual = rows.filter(({ label }) => label === index).length;
    const claimed = rows.filter(({ decided }) => decided === index).length;
    return {
      auc: areaUnderCurve(rows.map((row) => [row.probabilities[index]!, row.label === index])),
      precision: ratio(hits, claimed) ?? 0,
      recall: ratio(hits, actual) ?? 0,
      f1: ratio(2 * hits, actual + claimed) ?? 0,
    };
  };
  const average = (value: (row: (typeof rows)[number]) => number): number | null =>
    ratio(sum(rows.map(value)), rows.length);
  return {
    add(prediction, label) {
      rows.push({
        label,
        decided: classes.findIndex(({ name }) => name === prediction.decision),
        probabilities: probabilitiesOf(classes, prediction),
      });
    },
    metrics() {
      const present = [...new Set(rows.flatMap(({ label, decided }) => [label, decided]))];
      const perClass = (classes.length === 2 ? [1] : present.filter((index) => index >= 0)).map(
        ofClass,
      );
      const macro = (name: string): number | null => {
        const values = perClass
          .map((each) => each[name])
          .filter((value) => typeof value === "number");
        return values.length > 0 ? mean(values) : null;
      };
      return {
        auc: macro("auc"),
        accuracy: average(({ label, decided }) => Number(label === decided)),
        precision: macro("precision"),
        recall: macro("recall"),
        f1: macro("f1"),
        cost: average(({ label, decided }) => (label === decided ? 0 : classes[label]!.cost)),
        logLoss: average((row) => logLossOf(row.probabilities[row.label]!)),
      };
    },
  };
}

/** The chance that a positive row outscores a negative one, with ties counting half. */
function areaUnderCurve(scored: (readonly [score: number, positive: boolean])[]): number | null {
  const byScore = new Map<number, { positives: number; negatives: number }>();
  for (const [score, positive] of scored) {
    const group = byScore.get(score) ?? { positives: 0, negatives: 0 };
    group[positive ? "positives" : "negatives"]++;
    byScore.set(score, group);
  }
  let wins = 0;
  let negativesBelow = 0;
  for (const [, { positives, negatives }] of [...byScore].sort((a, b) => a[0] - b[0])) {
    wins += positives * (negativesBelow + negatives / 2);
    negativesBelow += negatives;
  }
  return ratio(wins, negativesBelow * (scored.length - negativesBelow));
}

function ratio(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null;
}
