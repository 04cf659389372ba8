import { labelNumber } from "../../lib/models/prediction.ts";
import type { Row } from "../../lib/ports/warehouse.ts";
import { SYNTHETIC } from "../../lib/records/origins.ts";
import { type LabelledWindow, labelJoiner, scanHistory } from "../../lib/reducers/history.ts";
import { Partitions } from "../../lib/reducers/partitions.ts";
import { tooFewRows } from "../../lib/retrain/run.ts";
import { count } from "../../lib/util/wording.ts";
import { column, joinSql, sql, table } from "../../lib/warehouse/sql.ts";
import { storedInput } from "../../lib/warehouse/stored-input.ts";
import { timeSpan } from "../../lib/warehouse/time-span.ts";
import type { Value } from "../../lib/workload/schema.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import type { StepContext } from "../workspace.ts";

type StoredRow = Row & { _time: Date; _labelled_at: Date; _label: Value };

/** Copies the newest labelled records, or windows, out of the warehouse: oldest first, without strays. */
export async function extract(context: StepContext): Promise<void> {
  const rows = await (context.services.workload.reducer ? extractWindows : extractRecords)(context);
  await context.workspace.save("extracted", { rows });
}

/** History goes through the very reducer that the stream uses. */
async function extractWindows({
  services,
  run,
  workspace,
  reporter,
}: StepContext): Promise<number> {
  const { workload, settings, warehouse } = services;
  const stored = sql`_stored_at <= ${new Date(run.labelledThrough)}`;
  const partitions = new Partitions(workload, settings);
  const joinLabels = labelJoiner();
  const newest = (all: LabelledWindow[]): LabelledWindow[] =>
    all.sort((a, b) => a.time - b.time).slice(-settings.maxTrainingRows);
  let windows: LabelledWindow[] = [];
  let read = 0;
  await scanHistory(services, stored, (events) => {
    const { outputs, failures } = partitions.take(events, { vetted: true });
    if (failures[0]) reporter.warn(failures[0]);
    for (const window of joinLabels(outputs)) windows.push(window);
    if (windows.length > 1.2 * settings.maxTrainingRows) windows = newest(windows);
    reporter.progress(`Replaying ${count((read += events.length), "record")}`);
  });
  const synthetic =
    (
      await warehouse.query(
        sql`SELECT id FROM ${table("record_log")} WHERE ${stored} AND _origin = ${SYNTHETIC} LIMIT 1`,
      )
    ).length > 0;
  const rows = newest(windows).map(({ window, label, time }) => ({
    input: window,
    label,
    time,
    labelledAt: time,
    synthetic,
  }));
  await (
    await workspace.create("extracted")
  )(rows);
  return rows.length;
}

async function extractRecords({
  services,
  run,
  workspace,
  reporter,
}: StepContext): Promise<number> {
  const { workload, warehouse, settings } = services;
  const { target } = modelOf(workload);
  const labelled = sql`(SELECT * FROM ${table("records")} WHERE _labelled_at <= ${new Date(run.labelledThrough)})`;
  const span = await timeSpan(services, labelled);
  if (!span) throw tooFewRows(workload.name, 0);

  // Arrival times differ from one load to the next, so they must not decide the order.
  const order = workload.eventTime === undefined ? sql`id` : sql`event_time, id`;
  const statement = sql`
    SELECT ${joinSql(workload.input.map(({ name }) => column(name)))}, ${column(target.label)} AS _label,
      event_time AS _time, _labelled_at, _origin
    FROM (SELECT * FROM ${labelled} WHERE event_time BETWEEN ${span.from} AND ${span.to}
      ORDER BY event_time DESC, id LIMIT ${settings.maxTrainingRows})
    ORDER BY ${order}`;
  const write = await workspace.create("extracted");
  let read = 0;
  await warehouse.scan<StoredRow>(statement, async (rows) => {
    await write(
      rows.flatMap((row) => {
        const label = labelNumber(target, row._label);
        if (label === undefined) return [];
        const time = row._time.getTime();
        const labelledAt = row._labelled_at.getTime();
        return [
          {
            input: storedInput(workload, row),
            label,
            time,
            labelledAt,
            synthetic: row._origin === SYNTHETIC,
          },
        ];
      }),
    );
    reporter.progress(`Reading ${count((read += rows.length), "labelled row")}`);
  });
  return read;
}
