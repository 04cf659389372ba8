import { reachOf } from "../lib/aggregates/aggregator.ts";
import {
  type BoundAggregate,
  type Past,
  bindAggregates,
  signaturesOf,
  withPast,
} from "../lib/aggregates/bound.ts";
import { FoundRows } from "../lib/aggregates/found-rows.ts";
import { coveredBy } from "../lib/aggregates/history.ts";
import { type PastRequest, recompute, recomputeFor } from "../lib/aggregates/recompute.ts";
import { aggregatesOf } from "../lib/models/aggregates.ts";
import { ForeignLabels } from "../lib/models/foreign-labels.ts";
import { rareLabels } from "../lib/models/rarity.ts";
import type { Row } from "../lib/ports/warehouse.ts";
import { SYNTHETIC } from "../lib/records/origins.ts";
import { modelSettings, tooFewRows } from "../lib/retrain/run.ts";
import type { ModelCard, Rarity } from "../lib/stored/schemas/model.ts";
import { asyncBatchesOf } from "../lib/util/batches.ts";
import { count } from "../lib/util/wording.ts";
import { believedRecords } from "../lib/warehouse/read-clock.ts";
import { anySynthetic } from "../lib/warehouse/record-queries.ts";
import { storageOf } from "../lib/warehouse/side-tables.ts";
import { column, joinSql, sql, table } from "../lib/warehouse/sql.ts";
import { reviveTimes, storedInput } from "../lib/warehouse/stored-input.ts";
import { timeSpan } from "../lib/warehouse/time-span.ts";
import type { Value, Values } from "../lib/workload/schema.ts";
import { type SideTable, modelOf } from "../lib/workload/workload.ts";
import {
  countWarmUpRows,
  drawOf,
  firstRows,
  measureLabelDelay,
  planSelection,
  readingOrder,
} from "./selection.ts";
import { type ExtractedRow, type StepContext, rowKey } from "./workspace.ts";

export type WriteRows = (rows: ExtractedRow[]) => Promise<void>;
type StoredRow = Row & {
  _id: string;
  _time: Date;
  _labelled_at: Date;
  _label: Value;
};

const UNTIMED_TOGETHER = 50_000;

/** Writes the labelled records that training reads, oldest first, each with its aggregates as of its own time. */
export async function extractRecords(
  context: StepContext,
  write: WriteRows,
): Promise<{ labelDelay: number; rarity: Rarity | undefined; found?: ModelCard["found"] }> {
  const { services, run, workspace } = context;
  const { workload } = services;
  const settings = modelSettings(services);
  const own = bindAggregates(workload, settings, signaturesOf(workload, settings));
  // The gate gives the champion the aggregates that it was trained with.
  const aggregates = [
    ...own,
    ...(run.champion === null ? [] : await aggregatesOf(services, run.champion)),
  ];
  const selected = await selectRecords(
    context,
    aggregates.length > 0 ? await workspace.create("selected") : write,
  );
  const { times, labelDelay, rarity } = selected;
  if (aggregates.length === 0 || times.length === 0) return { labelDelay, rarity };

  const skipped = countWarmUpRows(
    selected,
    await warmTime(services, own),
    labelDelay + (workload.schedule?.every ?? 0),
  );
  const first = context.keepsWarmUp ? 0 : skipped;
  const writeWarmUp = context.keepsWarmUp ? await workspace.create("warmUp") : undefined;
  async function* requests(): AsyncGenerator<ExtractedRow & PastRequest> {
    let position = 0;
    for await (const row of workspace.stream("selected"))
      if (position++ >= first) yield { ...row, input: reviveTimes(workload, row.input as Values) };
  }
  const job = {
    aggregates,
    from: times[first]!,
    to: times.at(-1)!,
    labelledThrough: new Date(run.labelledThrough),
  };
  let done = 0;
  const found = new FoundRows(own);
  const take = async (rows: ExtractedRow[], pasts: readonly Past[]): Promise<void> => {
    const warming = Math.max(0, skipped - first - done);
    context.reporter.progress(`Computing aggregates: ${count((done += rows.length), "row")}`);
    for (const past of pasts) found.add(past);
    const whole = rows.map((row, index) => ({ ...row, input: withPast(row.input, pasts[index]) }));
    await writeWarmUp?.(whole.splice(0, warming));
    await write(whole);
  };
  if (workload.eventTime !== undefined)
    await services.scratchState((overflow) =>
      recompute(services, { ...job, overflow }, asyncBatchesOf(requests(), 2000), take),
    );
  // These come in no order of time, and read only reference tables.
  else
    for await (const rows of asyncBatchesOf(requests(), UNTIMED_TOGETHER))
      await take(rows, (await recomputeFor(services, aggregates, rows)) as Past[]);
  return { labelDelay, rarity, found: found.shares() };
}

/** The time from which windows reach no further back than history does. A latest row and all of history are never short. */
async function warmTime(
  services: StepContext["services"],
  aggregates: readonly BoundAggregate[],
): Promise<number> {
  const start = (await timeSpan(services))!.from.getTime();
  const windows = aggregates.filter(({ over, kind }) => over < Infinity && kind !== "latest");
  let warmAt = start;
  for (const covered of coveredBy(services.workload, windows)) {
    const { dataSet } = covered;
    const first =
      dataSet.side && (await timeSpan(storageOf(services, dataSet as SideTable)))?.from.getTime();
    warmAt = Math.max(warmAt, Math.min(start, first ?? start) + reachOf(covered.aggregates));
  }
  return warmAt;
}

interface Selected {
  times: number[];
  /** The positions of the rows with a rare label. */
  rare: number[] | undefined;
  rarity: Rarity | undefined;
  labelDelay: number;
}

async function selectRecords(
  { services, run, reporter }: StepContext,
  write: WriteRows,
): Promise<Selected> {
  const { workload, warehouse } = services;
  const { target } = modelOf(workload);
  const labelled = sql`(SELECT * FROM ${table("records")} WHERE _labelled_at <= ${new Date(run.labelledThrough)} AND ${await believedRecords(services)})`;
  const span = await timeSpan(services, labelled);
  if (!span) throw tooFewRows(workload.name, 0);
  const believed = sql`(SELECT * FROM ${labelled} WHERE event_time BETWEEN ${span.from} AND ${span.to})`;
  const labelDelay = await measureLabelDelay(services, believed);
  const {
    rows: limit,
    rarity,
    usualShare,
    share,
  } = await planSelection(services, believed, span, labelDelay + (workload.schedule?.every ?? 0));
  const isRare = rareLabels(target, rarity);
  const statement = sql`
    SELECT ${joinSql(workload.input.map(({ name }) => column(name)))}, ${column(target.label)} AS _label,
      id AS _id, event_time AS _time, _labelled_at, _origin
    FROM ${firstRows(workload, believed, limit)}
    ORDER BY ${readingOrder(workload, span.rows)}`;
  // Ticks have an origin of their own, whatever their tables hold.
  let hasSyntheticTable = false;
  for (const each of workload.schedule ? workload.tables : [])
    hasSyntheticTable ||= await anySynthetic(storageOf(services, each).warehouse, sql`TRUE`);
  const times: number[] = [];
  const rare: number[] = [];
  const foreign = new ForeignLabels(target);
  await warehouse.scan<StoredRow>(statement, async (rows) => {
    const extracted: ExtractedRow[] = [];
    for (const row of rows) {
      const label = foreign.read(row._label);
      if (label === undefined) continue;
      const key = rowKey(row._id);
      const isSampled = usualShare < 1 && !isRare!(label);
      if (drawOf(key) >= share * (isSampled ? usualShare : 1)) continue;
      const time = row._time.getTime();
      if (isRare?.(label)) rare.push(times.length);
      times.push(time);
      extracted.push({
        id: row._id,
        key,
        input: storedInput(workload, row),
        label,
        time,
        labelledAt: row._labelled_at.getTime(),
        synthetic: hasSyntheticTable || row._origin === SYNTHETIC,
        weight: isSampled ? 1 / usualShare : undefined,
      });
    }
    await write(extracted);
    reporter.progress(`Reading ${count(times.length, "labelled row")}`);
  });
  const warning = foreign.check();
  if (warning) reporter.warn(warning);
  return {
    times,
    rare: rarity && rare,
    rarity,
    labelDelay,
  };
}
