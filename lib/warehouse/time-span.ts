import type { Services } from "../ports/services.ts";
import type { Sql } from "../ports/warehouse.ts";
import { DAY } from "../time/duration.ts";
import { type DayOfEvents, withoutStrays } from "../time/strays.ts";
import { sum } from "../util/statistics.ts";
import { epochMillis, literal, sql, table } from "./sql.ts";

export interface TimeSpan {
  from: Date;
  to: Date;
}

/** From the oldest record to the newest, strays aside; undefined when there is no record. */
export async function timeSpan(
  { warehouse, workload, clock }: Pick<Services, "warehouse" | "workload" | "clock">,
  source: Sql = table("record_log"),
): Promise<(TimeSpan & { rows: number }) | undefined> {
  const days = await warehouse.query<DayOfEvents>(sql`
    SELECT MIN(ms) AS first, MAX(ms) AS last, COUNT(*) AS count
    FROM (SELECT ${epochMillis(sql`event_time`)} AS ms FROM ${source})
    GROUP BY FLOOR(ms / ${literal(DAY)}) ORDER BY first`);
  // Arrival times are Millrace's own, so none of them is a stray.
  const kept = workload.eventTime === undefined ? days : withoutStrays(days, clock.now().getTime());
  return (
    kept[0] && {
      from: new Date(kept[0].first),
      to: new Date(kept.at(-1)!.last),
      rows: sum(kept.map(({ count }) => count)),
    }
  );
}
