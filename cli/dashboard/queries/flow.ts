import { FolderQueue } from "../../../lib/local/queue.ts";
import { SYNTHETIC } from "../../../lib/records/origins.ts";
import type { Services } from "../../../lib/services.ts";
import { epochMillis, sql, table } from "../../../lib/warehouse/sql.ts";
import type { TimeSpan } from "../../../lib/warehouse/time-span.ts";

/** Times are milliseconds since 1970. */
export interface Flow {
  records: number;
  live: number;
  synthetic: number;
  labelled: number;
  rejected: number;
  scored: number;
  unscored: number;
  /** Messages that wait in the queue, where that can be seen. */
  backlog: number | null;
  lastArrival: number | null;
  newestEvent: number | null;
}

export async function flowOf(services: Services, span: TimeSpan | undefined): Promise<Flow> {
  const { warehouse, workload, queue, topology } = services;
  const labelled = workload.outcome.length > 0 ? sql`COUNT(_labelled_at)` : sql`0`;
  const scored = workload.model ? sql`(SELECT COUNT(*) FROM ${table("predictions")})` : sql`0`;
  const [counts] = await warehouse.query<Omit<Flow, "backlog" | "newestEvent" | "unscored">>(sql`
    SELECT COUNT(*) AS records, COALESCE(COUNTIF(_live), 0) AS live, COALESCE(COUNTIF(_origin = ${SYNTHETIC}), 0) AS synthetic,
      ${labelled} AS labelled, ${scored} AS scored, (SELECT COUNT(*) FROM ${table("rejects")}) AS rejected,
      ${epochMillis(sql`MAX(_stored_at)`)} AS lastArrival
    FROM ${table("records")}`);
  const input = topology.subscriptions.find(({ consumer }) => consumer === "stream");
  return {
    ...counts!,
    unscored: workload.model ? Math.max(0, counts!.live - counts!.scored) : 0,
    backlog: input && queue instanceof FolderQueue ? await queue.backlog(input.name) : null,
    newestEvent: span?.to.getTime() ?? null,
  };
}
