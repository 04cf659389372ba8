import type { Services } from "../ports/services.ts";
import { DAY } from "../time/duration.ts";
import { sql, table } from "../warehouse/sql.ts";
import { timeSpan } from "../warehouse/time-span.ts";
import { monitorState } from "./state.ts";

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
