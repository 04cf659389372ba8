import { monitorState } from "../monitor/state.ts";
import type { Warehouse } from "../ports.ts";
import type { Services } from "../services.ts";
import { sum } from "../statistics.ts";
import { DAY } from "../time/duration.ts";
import { type DayOfEvents, withoutStrays } from "../time/strays.ts";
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

const RECENT = 30 * DAY;
/** So many rows cannot be strays, so older ones need no look. */
const CONVINCING_ROWS = 10_000;

/** The data's own clock: its newest event. Replayed history then behaves as live traffic does. */
export async function dataClock(
  services: Pick<Services, "warehouse" | "workload" | "clock" | "models">,
): Promise<Date> {
  const { checkedTo } = await monitorState(services.models).read();
  const recent =
    checkedTo &&
    (await timeSpan(
      services,
      sql`(SELECT * FROM ${table("record_log")} WHERE event_time > ${new Date(Date.parse(checkedTo) - RECENT)})`,
    ));
  const span = recent && recent.rows >= CONVINCING_ROWS ? recent : await timeSpan(services);
  return span?.to ?? services.clock.now();
}
