import type { Example } from "../../lib/features/compute.ts";
import type { Gate, ModelCard } from "../../lib/models/card.ts";
import { type LabelledRecord, examplesFor, measureOn } from "../../lib/models/compare.ts";
import { baselineName, judge } from "../../lib/models/gate.ts";
import { lossOf, measure } from "../../lib/models/metrics.ts";
import { Predictor } from "../../lib/models/predictor.ts";
import { cardOf, withVersion } from "../../lib/models/versions.ts";
import { seededRandom } from "../../lib/util/random.ts";
import type { Target } from "../../lib/workload/model.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import { SEED } from "../split.ts";
import type { StepContext } from "../workspace.ts";
import { readChallenger } from "./tune.ts";

const IMPORTANCE_ROWS = 1000;

/** Scores the challenger, its baseline and the champion on the gate's rows. */
export async function evaluate(context: StepContext): Promise<void> {
  const { services, workspace, reporter } = context;
  const { target } = modelOf(services.workload);
  reporter.progress("Testing the challenger on rows that it has not seen");
  const records = await workspace.readAll("gate");
  const challenger = await Predictor.load("challenger", await readChallenger(context));
  try {
    const examples = examplesFor(challenger, records);
    const guesses = examples.map(({ features }) => challenger.scorer.baseline(features));
    const predictions = await challenger.score(examples.map(({ features }) => features));
    const labels = examples.map(({ label }) => label);
    const scores = {
      rows: examples.length,
      metrics: measure(target, predictions, labels),
      baseline: {
        name: baselineName(modelOf(services.workload)),
        metrics: measure(target, guesses, labels),
      },
      champion: await scoreChampion(context, target, records),
    };
    await workspace.save("judged", {
      gate: judge(target, scores, services.settings.gateMargin),
      importance: await importance(target, challenger, examples),
      predictions: predictions.map((each, row) => ({ ...each, time: examples[row]!.time })),
    });
  } finally {
    await challenger.release();
  }
}

async function scoreChampion(
  { services, run, workspace }: StepContext,
  target: Target,
  records: readonly LabelledRecord[],
): Promise<Gate["champion"]> {
  const version = run.champion;
  if (version === null) return null;
  const { split } = await workspace.load("prepared");
  const card = await cardOf(services, version);
  // Its stored score is from other windows, so only the canary can compare the two.
  if (!split.gateIsFresh && card.reducerHash !== run.reducerHash) return null;
  if (!split.gateIsFresh) return { version, metrics: card.gate.metrics, stored: true };
  const metrics = await withVersion(services, version, (champion) =>
    measureOn(target, champion, examplesFor(champion, records)),
  );
  return { version, metrics, stored: false };
}

async function importance(
  target: Target,
  predictor: Predictor,
  all: readonly Example[],
): Promise<ModelCard["importance"]> {
  const random = seededRandom(SEED);
  const sample = random.shuffled(all).slice(0, IMPORTANCE_ROWS);
  const donors = random.shuffled(sample);
  const intact = lossOf(target, await measureOn(target, predictor, sample));
  const result: ModelCard["importance"] = {};
  for (const [position, name] of predictor.scorer.names.entries()) {
    const broken = sample.map(({ features, label }, row) => ({
      features: features.with(position, donors[row]!.features[position] ?? null),
      label,
    }));
    result[name] =
      (lossOf(target, await measureOn(target, predictor, broken)) - intact) / (intact || 1);
  }
  return result;
}
