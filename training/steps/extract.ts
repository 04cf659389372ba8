import { labelNumber } from "../../lib/models/prediction.ts";
import type { Row } from "../../lib/ports/warehouse.ts";
import { SYNTHETIC } from "../../lib/records/origins.ts";
import { type LabelledWindow, labelJoiner, scanHistory } from "../../lib/reducers/history.ts";
import { Partitions } from "../../lib/reducers/partitions.ts";
import { tooFewRows } from "../../lib/retrain/run.ts";
import { count, quote } from "../../lib/util/wording.ts";
import { believedRecords } from "../../lib/warehouse/read-clock.ts";
import { column, joinSql, sql, table } from "../../lib/warehouse/sql.ts";
import { storedInput } from "../../lib/warehouse/stored-input.ts";
import { timeSpan } from "../../lib/warehouse/time-span.ts";
import type { Value } from "../../lib/workload/schema.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import { type ExtractedRow, type StepContext, rowKey } from "../workspace.ts";

type Write = (rows: ExtractedRow[]) => Promise<void>;
type StoredRow = Row & { _id: string; _time: Date; _labelled_at: Date; _label: Value };

/** Copies the newest labelled records, or windows, out of the warehouse: oldest first, without strays. */
export async function extract(context: StepContext): Promise<void> {
  const { services, workspace } = context;
  const write = await workspace.create("extracted");
  const summary = { rows: 0, newest: 0 };
  await (services.workload.reducer ? extractWindows : extractRecords)(context, (rows) => {
    summary.rows += rows.length;
    for (const { time } of rows) summary.newest = Math.max(summary.newest, time);
    return write(rows);
  });
  await workspace.save("extracted", summary);
}

/** History goes through the very reducer that the stream uses. */
async function extractWindows(
  { services, run, reporter }: StepContext,
  write: Write,
): Promise<void> {
  const { workload, settings, warehouse } = services;
  const stored = sql`_stored_at <= ${new Date(run.labelledThrough)} AND ${await believedRecords(services)}`;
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
  const rows = newest(windows).map(({ id, window, label, time }) => ({
    key: rowKey(id),
    input: window,
    label,
    time,
    labelledAt: time,
    synthetic,
  }));
  await write(rows);
}

async function extractRecords(
  { services, run, reporter }: StepContext,
  write: Write,
): Promise<void> {
  const { workload, warehouse, settings } = services;
  const { target } = modelOf(workload);
  const labelled = sql`(SELECT * FROM ${table("records")} WHERE _labelled_at <= ${new Date(run.labelledThrough)} AND ${await believedRecords(services)})`;
  const span = await timeSpan(services, labelled);
  if (!span) throw tooFewRows(workload.name, 0);

  // Arrival times differ from one load to the next, so they must not decide the order.
  const order = workload.eventTime === undefined ? sql`id` : sql`event_time, id`;
  const statement = sql`
    SELECT ${joinSql(workload.input.map(({ name }) => column(name)))}, ${column(target.label)} AS _label,
      id AS _id, event_time AS _time, _labelled_at, _origin
    FROM (SELECT * FROM ${labelled} WHERE event_time BETWEEN ${span.from} AND ${span.to}
      ORDER BY event_time DESC, id LIMIT ${settings.maxTrainingRows})
    ORDER BY ${order}`;
  let read = 0;
  let foreign: Value;
  await warehouse.scan<StoredRow>(statement, async (rows) => {
    await write(
      rows.flatMap((row) => {
        const label = labelNumber(target, row._label);
        if (label === undefined) {
          foreign ??= row._label;
          return [];
        }
        const time = row._time.getTime();
        const labelledAt = row._labelled_at.getTime();
        return [
          {
            key: rowKey(row._id),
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
  if (foreign !== undefined && foreign !== null)
    reporter.warn(
      `Training leaves out the rows whose ${target.label} is not one of the classes, such as ${quote(foreign)}.`,
    );
}
