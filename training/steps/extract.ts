import { labelNumber } from "../../lib/models/prediction.ts";
import type { Row } from "../../lib/ports.ts";
import { SYNTHETIC } from "../../lib/records/origins.ts";
import { column, join, sql, table } from "../../lib/warehouse/sql.ts";
import { storedInput } from "../../lib/warehouse/stored-input.ts";
import { timeSpan } from "../../lib/warehouse/time-span.ts";
import { count } from "../../lib/words.ts";
import { modelOf } from "../../lib/workload/define.ts";
import type { Value } from "../../lib/workload/schema.ts";
import { tooFewRows } from "../../lib/retrain/run.ts";
import type { StepContext } from "../workspace.ts";

type StoredRow = Row & { _time: Date; _labelled_at: Date; _label: Value };

/** Copies the newest labelled records out of the warehouse, oldest first and without strays. */
export async function extract({ services, run, workspace, reporter }: StepContext): Promise<void> {
  const { workload, warehouse, settings } = services;
  const { target } = modelOf(workload);
  const labelled = sql`(SELECT * FROM ${table("records")} WHERE _labelled_at <= ${new Date(run.labelledThrough)})`;
  const span = await timeSpan(services, labelled);
  if (!span) throw tooFewRows(workload.name, 0);

  // Arrival times differ from one load to the next, so they must not decide the order.
  const order = workload.eventTime === undefined ? sql`id` : sql`event_time, id`;
  const statement = sql`
    SELECT ${join(workload.input.map(({ name }) => column(name)))}, ${column(target.label)} AS _label,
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
        const [time, labelledAt] = [row._time.getTime(), row._labelled_at.getTime()];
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
}
