import { UserError } from "../../lib/errors.ts";
import { type Encoder, MatrixEncoder } from "../../lib/features/encoding.ts";
import { fitEncoders, trainingMatrix } from "../../lib/features/fitting.ts";
import { featureReader } from "../../lib/features/scorer.ts";
import type { Card } from "../../lib/models/card.ts";
import { cardOf } from "../../lib/models/versions.ts";
import { calendarFeatures } from "../../lib/monitor/reference.ts";
import { count } from "../../lib/words.ts";
import { type Workload, contextOf, modelOf } from "../../lib/workload/define.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { Fitter, styleOf } from "../fitter.ts";
import { FEWEST_TRAINING_ROWS, modelSettings, tooFewRows } from "../../lib/retrain/run.ts";
import { type Split, splitAtRandom, splitByTime } from "../split.ts";
import type { ExtractedRow, GateRow, PreparedRow, StepContext } from "../workspace.ts";

/** Computes features, splits the rows, and encodes those that the search may see. */
export async function prepare(context: StepContext): Promise<void> {
  const { services, workspace, reporter } = context;
  const { workload } = services;
  reporter.progress("Computing features");
  const { rows, ...notes } = await computeFeatures(context);
  if (rows.length < FEWEST_TRAINING_ROWS) throw tooFewRows(workload.name, rows.length);
  const { target } = modelOf(workload);
  if (rows.every(({ label }) => label === rows[0]!.label)) {
    throw new UserError(
      `Every row has the same ${target.label}, so there is nothing to learn. Load more varied rows.`,
    );
  }

  if (workload.eventTime !== undefined) narrowToDrift(rows, context.run.driftSince);
  const split = workload.eventTime === undefined ? splitAtRandom(rows) : splitByTime(rows);
  const encoders = await writeMatrices(context, split, rows);
  await (
    await workspace.create("examples")
  )(rows.map(({ features, label, time, fresh }) => ({ features, label, time, fresh })));
  await writeGateRows(context, split, rows);
  await workspace.save("prepared", { split, encoders, ...notes });
}

type UsableRow = PreparedRow & { position: number };

const FEWEST_CHANGED_ROWS = 200;
const WATCHED_ROWS = 100;

/**
 * After a drift, only the rows since count as fresh. A gate cut from all that is new to the champion
 * could hold every changed row, and leave the challenger none to learn from.
 */
function narrowToDrift(rows: PreparedRow[], since: string | null): void {
  const start = since === null ? -Infinity : Date.parse(since);
  if (rows.filter(({ fresh, time }) => fresh && time >= start).length < FEWEST_CHANGED_ROWS) return;
  for (const row of rows) row.fresh &&= row.time >= start;
}

async function computeFeatures({
  services,
  run,
  workspace,
  reporter,
}: StepContext): Promise<{ rows: UsableRow[]; synthetic: boolean; calendar: string[] }> {
  const champion = run.champion === null ? undefined : await cardOf(services, run.champion);
  const isFresh = freshness(champion, services.workload.eventTime !== undefined);
  const read = featureReader(services.workload, modelSettings(services));
  const rows: UsableRow[] = [];
  const watched: Values[] = [];
  let [position, synthetic, refused] = [0, false, ""];
  for await (const row of workspace.stream("extracted")) {
    const features = read(row.input);
    if (Array.isArray(features))
      rows.push({ features, label: row.label, time: row.time, fresh: isFresh(row), position });
    else refused ||= features.rejected;
    synthetic ||= row.synthetic;
    if (watched.length < WATCHED_ROWS) watched.push(withDates(services.workload, row.input));
    position++;
  }
  if (refused) {
    reporter.warn(
      `Training leaves out ${count(position - rows.length, "stored row")}. In the first, ${refused}.`,
    );
  }
  const { workload, settings } = services;
  return {
    rows,
    synthetic,
    calendar: calendarFeatures(modelOf(workload), contextOf(workload, settings), watched),
  };
}

function withDates({ input: fields }: Workload, input: Values): Values {
  const times = fields.filter(({ name, type }) => type === "time" && input[name]);
  return {
    ...input,
    ...Object.fromEntries(times.map(({ name }) => [name, new Date(input[name] as string)])),
  };
}

function freshness(champion: Card | undefined, timed: boolean): (row: ExtractedRow) => boolean {
  if (!champion) return () => false;
  const [to, labelledThrough] = [Date.parse(champion.to), Date.parse(champion.labelledThrough)];
  return (row) => (timed ? row.time > to : row.labelledAt > labelledThrough);
}

async function writeMatrices(
  { services, workspace, reporter }: StepContext,
  split: Split,
  rows: readonly PreparedRow[],
): Promise<Encoder[]> {
  const { target, features, candidates } = modelOf(services.workload);
  const learn = split.learn.map((index) => rows[index]!);
  // With one validation slice, statistics come from the rows before it alone.
  const crossValidated = !split.folds.includes(-1);
  const isFitted = split.folds.map((fold) => crossValidated || fold < 0);
  const fittedOn = learn.filter((_, index) => isFitted[index]);
  const encoders = fitEncoders(Object.keys(features), fittedOn, target);

  const fitter = new Fitter(workspace.path("search"), target, reporter);
  await fitter.write(
    "labels.f64",
    Float64Array.from(learn, ({ label }) => label),
  );
  await fitter.write("folds.i8", Int8Array.from(split.folds));
  for (const style of new Set(candidates.map(({ kind }) => styleOf(kind)))) {
    const encoder = new MatrixEncoder(encoders, style);
    if (encoder.width === 0)
      throw new UserError("No feature differs from row to row, so there is nothing to learn from.");
    const own = trainingMatrix(encoders, style, fittedOn, target);
    const matrix = new Float32Array(learn.length * encoder.width);
    let next = 0;
    learn.forEach((row, index) => {
      if (isFitted[index])
        matrix.set(own.subarray(next, (next += encoder.width)), index * encoder.width);
      else encoder.write(row.features, matrix, index);
    });
    await fitter.write(`${style}.f32`, matrix);
  }
  return encoders;
}

async function writeGateRows(
  { workspace }: StepContext,
  split: Split,
  rows: readonly UsableRow[],
): Promise<void> {
  const positions = new Set(split.gate.map((index) => rows[index]!.position));
  const gate: GateRow[] = [];
  let position = 0;
  for await (const { input, label, time } of workspace.stream("extracted")) {
    if (positions.has(position++)) gate.push({ input, label, time });
  }
  await (
    await workspace.create("gate")
  )(gate);
}
