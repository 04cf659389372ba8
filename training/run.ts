import { UserError } from "../lib/errors.ts";
import { digest } from "../lib/hash.ts";
import { rolloutState } from "../lib/rollout/state.ts";
import type { Services } from "../lib/services.ts";
import { perDialect, sql, table } from "../lib/warehouse/sql.ts";
import { count } from "../lib/words.ts";
import { modelOf } from "../lib/workload/define.ts";

/** What one training run works on, fixed before it starts. */
export interface TrainingRun {
  /** From the data, the code and the settings, so the same work is never done twice. */
  id: string;
  /** Labels stored after this time wait for the next run. */
  labelledThrough: string;
  champion: string | null;
}

export const FEWEST_TRAINING_ROWS = 50;

export async function planRun(services: Services, bundle: string): Promise<TrainingRun> {
  const { workload, warehouse, models, settings } = services;
  modelOf(workload);
  const idHash = perDialect({
    duckdb: sql`md5_number_lower(id)`,
    bigquery: sql`FARM_FINGERPRINT(id)`,
  });
  const [labels] = await warehouse.query<{ total: number; fingerprint: string; newest: Date }>(sql`
    SELECT COUNT(*) AS total, CAST(BIT_XOR(${idHash}) AS STRING) AS fingerprint, MAX(_labelled_at) AS newest
    FROM ${table("records")} WHERE _labelled_at IS NOT NULL`);
  if (!labels || labels.total < FEWEST_TRAINING_ROWS)
    throw tooFewRows(workload.name, labels?.total ?? 0);

  const { trials, maxTrainingRows, gateMargin } = settings;
  const inputs = [
    labels.total,
    labels.fingerprint,
    digest(bundle),
    trials,
    maxTrainingRows,
    gateMargin,
    modelSettings(services),
  ];
  return {
    id: `run-${digest(JSON.stringify(inputs)).slice(0, 16)}`,
    labelledThrough: labels.newest.toISOString(),
    champion: (await rolloutState(models).read()).champion,
  };
}

/** The settings that a model version keeps: those that its parser and its features can see. */
export function modelSettings({ workload, settings }: Services): Record<string, unknown> {
  const names = ["dateOrder", "decimal", ...Object.keys(workload.settings.shape)];
  return Object.fromEntries(names.map((name) => [name, settings[name]]));
}

export function folderOf(run: Pick<TrainingRun, "id">): string {
  return `versions/${run.id}`;
}

export function tooFewRows(workload: string, rows: number): UserError {
  return new UserError(
    `${workload} has ${count(rows, "labelled row")} to train on, and needs at least ${FEWEST_TRAINING_ROWS}. ` +
      `Load more: millrace load ${workload} FILE`,
  );
}
