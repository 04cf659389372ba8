import { monitorState } from "../monitor/state.ts";
import type { Warehouse } from "../ports/index.ts";
import type { Services } from "../ports/services.ts";
import { DAY } from "../time/duration.ts";
import { type DayOfEvents, withoutStrays } from "../time/strays.ts";
import { sum } from "../util/statistics.ts";
import type { Workload } from "../workload/define.ts";
import { type Sql, epochMillis, literal, sql, table } from "./sql.ts";

export interface TimeSpan {
  from: Date;
  to: Date;
}

/** From the oldest record to the newest, strays aside; undefined when there is no record. */
export async function timeSpan(
  { warehouse, workload }: { warehouse: Warehouse; workload: Workload },
  source: Sql = table("record_log"),
): Promise<(TimeSpan & { rows: number }) | undefined> {
  const days = await warehouse.query<DayOfEvents>(sql`
    SELECT MIN(ms) AS first, MAX(ms) AS last, COUNT(*) AS count
    FROM (SELECT ${epochMillis(sql`event_time`)} AS ms FROM ${source})
    GROUP BY FLOOR(ms / ${literal(DAY)}) ORDER BY first`);
  // Arrival times are Millrace's own, so none of them is a stray.
  const kept = workload.eventTime === undefined ? days : withoutStrays(days);
  return (
    kept[0] && {
      from: new Date(kept[0].first),
      to: new Date(kept.at(-1)!.last),
      rows: sum(kept.map(({ count }) => count)),
    }
  );
}

/** Tried in turn, since BigQuery bills for each day that it reads. */
const RECENT = [DAY, 30 * DAY];
/** So many rows cannot be strays, so older ones need no look. */
const CONVINCING_ROWS = 10_000;

/** The data's own clock: its newest event. Replayed history then behaves as live traffic does. */
export async function dataClock(
  services: Pick<Services, "warehouse" | "workload" | "clock" | "models">,
): Promise<Date> {
  const { checkedTo } = await monitorState(services.models).read();
  for (const reach of checkedTo ? RECENT : []) {
    const since = new Date(Date.parse(checkedTo!) - reach);
    const recent = await timeSpan(
      services,
      sql`(SELECT * FROM ${table("record_log")} WHERE event_time > ${since})`,
    );
    if (recent && recent.rows >= CONVINCING_ROWS) return recent.to;
  }
  return (await timeSpan(services))?.to ?? services.clock.now();
}
