import { readCard, unlessDamaged } from "../models/folder.ts";
import { errorOf } from "../models/metrics.ts";
import { evidenceIn, rarityFor } from "../models/rarity.ts";
import { cardOf } from "../models/versions.ts";
import { monitorState } from "../monitor/state.ts";
import type { TablesAndModels } from "../ports/services.ts";
import { reducerHash } from "../reducers/partitions.ts";
import { rolloutState } from "../rollout/state.ts";
import type { RolloutState } from "../stored/schemas/loop.ts";
import { countLabelledAfter, countLabels, labelsSince } from "../warehouse/count-labels.ts";
import { areLabelsCurrent, predictsTodaysLabels } from "../warehouse/derived-state.ts";
import { dataClock } from "../warehouse/read-clock.ts";
import { sampledIfBusy } from "../warehouse/samples.ts";
import { sql, table } from "../warehouse/sql.ts";
import { timeSpan } from "../warehouse/time-span.ts";
import { labelLag, modelOf } from "../workload/workload.ts";
import type { Champion, Situation } from "./decide.ts";
import { shortestHistory } from "./run.ts";
import { retrainState } from "./state.ts";

const EARLIER_CHAMPIONS = 3;

/** Gathers what the decision to retrain rests on. */
export async function readSituation(services: TablesAndModels): Promise<Situation> {
  const { models, registry } = services;
  const state = await retrainState(models).read();
  const rollout = await rolloutState(models).read();
  // The newest version may have been trained by hand.
  const newest = (await registry.list()).at(-1);
  const card = newest && (await unlessDamaged(readCard(models, newest.folder)));
  const last = state.runs.at(-1);
  const seen = [last?.run, card];
  // A run that is under way, or has failed, has left no version.
  const isRegistered = !last || last.state === "succeeded";
  const hash = reducerHash(services.workload, services.settings);
  const champion = await describeChampion(services, rollout);
  const { drift } = await monitorState(models).read();
  const now = (await dataClock(services)).getTime();
  const seenThrough = Math.max(
    ...seen.map((each) => (each ? Date.parse(each.labelledThrough) : 0)),
  );
  return {
    state,
    champion: champion && {
      ...champion,
      hasOldLabels: !(await predictsTodaysLabels(
        services,
        await cardOf(services, champion.version),
      )),
      outdated:
        card !== undefined &&
        card.reducerHash !== hash &&
        (isRegistered || last.run.reducerHash !== hash),
    },
    areLabelsCurrent: await areLabelsCurrent(services),
    hasCanary: rollout.canary !== null,
    drift,
    ...(drift?.version === rollout.champion && {
      changedRows: evidenceIn(
        await countLabelledSince(services, Date.parse(drift.since), drift.version),
      ),
      recentLabels: (
        await countLabelledSince(
          services,
          now - services.settings.monitorWindow / 4 - 2 * labelLag(services.workload),
          drift.version,
        )
      ).rows,
    }),
    alert: undefined,
    isGenerationUntried: !!card && !(await predictsTodaysLabels(services, card)),
    newRows: await countLabelledAfter(services, new Date(seenThrough)),
    historyLacking: champion ? 0 : await historyLacking(services),
    now,
  };
}

async function historyLacking(services: TablesAndModels): Promise<number> {
  const needed = shortestHistory(services.workload);
  if (needed === 0) return 0;
  const span = await timeSpan(services, sql`${table("records")} WHERE _labelled_at IS NOT NULL`);
  return Math.max(0, needed - (span ? span.to.getTime() - span.from.getTime() : 0));
}

async function describeChampion(
  services: TablesAndModels,
  { champion, moves }: RolloutState,
): Promise<Omit<Champion, "outdated" | "hasOldLabels"> | null> {
  if (champion === null) return null;
  const { runId, to, gate, target, labelGeneration } = await cardOf(services, champion);
  const earlier = moves
    .filter((move) => move.to === "retired" && move.version !== champion)
    .slice(-EARLIER_CHAMPIONS);
  const cards = await Promise.all(
    earlier.map(({ version }) => unlessDamaged(cardOf(services, version))),
  );
  const errors = cards.flatMap((card) =>
    card?.target.label === target.label && card.labelGeneration === labelGeneration
      ? [errorOf(target, card.gate.metrics)]
      : [],
  );
  return {
    version: champion,
    runId,
    trainedTo: Date.parse(to),
    servingSince: Date.parse(moves.findLast((move) => move.to === "champion")!.at),
    errorGrowth: errorOf(target, gate.metrics) / Math.min(...errors),
  };
}

async function countLabelledSince(
  services: TablesAndModels,
  eventTime: number,
  champion: string,
): ReturnType<typeof countLabels> {
  const rarity = rarityFor(modelOf(services.workload).target, await cardOf(services, champion));
  const { oneIn, ...sampled } = await sampledIfBusy(services);
  const { rows, rareRows } = await countLabels(
    sampled,
    labelsSince(new Date(eventTime)),
    rarity?.usual,
  );
  return { rows: oneIn * rows, rareRows: rareRows && oneIn * rareRows };
}
