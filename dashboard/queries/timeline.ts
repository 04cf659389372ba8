import type { Tables } from "../../lib/ports/services.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/time/duration.ts";
import { comparableOutcome, rowError } from "../../lib/warehouse/prediction-errors.ts";
import { sampledIfBusy } from "../../lib/warehouse/samples.ts";
import { periodStart, sql } from "../../lib/warehouse/sql.ts";
import { predictionSpan } from "../../lib/warehouse/time-span.ts";
import { predictionsIn } from "../../lib/warehouse/views.ts";
import { labelLag, modelOf } from "../../lib/workload/workload.ts";

/** Means over equal steps of time. A step with no labels yet has no outcome and no error. */
export interface Timeline {
  step: number;
  points: {
    began: number;
    total: number;
    predicted: number;
    actual: number | null;
    error: number | null;
  }[];
}

const STEPS = [SECOND, 10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY];
const MOST_POINTS = 200;
const USUAL_SPAN = 45 * DAY;

export async function timelineOf(tables: Tables): Promise<Timeline> {
  const services = await sampledIfBusy(tables);
  const { warehouse, workload } = services;
  const { target } = modelOf(workload);
  const span = await predictionSpan(services);
  if (!span) return { step: HOUR, points: [] };
  // Where labels take weeks, most of the usual span would have none yet.
  const wanted = Math.max(USUAL_SPAN, 4 * labelLag(workload));
  const length = Math.min(wanted, MOST_POINTS * DAY, span.to.getTime() - span.from.getTime());
  const step = STEPS.find((each) => length / each <= MOST_POINTS)!;
  const recent = predictionsIn(
    workload,
    sql`event_time BETWEEN ${new Date(span.to.getTime() - length)} AND ${span.to}`,
  );
  const points = await warehouse.query<Timeline["points"][number]>(sql`
    SELECT ${periodStart(sql`event_time`, step)} AS began, COUNT(*) AS total, AVG(prediction) AS predicted,
      AVG(${comparableOutcome(target)}) AS actual, AVG(${rowError(target)}) AS error
    FROM (${recent}) GROUP BY 1 ORDER BY 1`);
  return { step, points };
}
