import { readClocks } from "../../lib/aggregates/table-clocks.ts";
import type { Report } from "../../lib/monitor/report.ts";
import type { Tables } from "../../lib/ports/services.ts";
import { SYNTHETIC } from "../../lib/records/origins.ts";
import { storageOf } from "../../lib/warehouse/side-tables.ts";
import { epochMillis, sql, table } from "../../lib/warehouse/sql.ts";

export interface SideTableHealth {
  name: string;
  rows: number;
  isSynthetic: boolean;
  /** When its newest row became known; for a reference table, when it was stored. */
  newest: number | null;
  isStale: boolean;
  /** How many live records find a row in it, beside how many did in training. */
  matches: string | null;
  isUnmatched: boolean;
}

export async function sideTablesOf(
  services: Tables,
  { measures }: Report,
): Promise<SideTableHealth[]> {
  const clocks = await readClocks(services);
  const tables: SideTableHealth[] = [];
  for (const each of services.workload.tables) {
    const { name } = each.side;
    const [stored] = await storageOf(services, each).warehouse.query<{
      total: number;
      synthetic: number;
      last: number | null;
    }>(
      sql`SELECT COUNT(DISTINCT id) AS total, COUNTIF(_origin = ${SYNTHETIC}) AS synthetic,
        ${epochMillis(sql`MAX(_stored_at)`)} AS last FROM ${table("record_log")}`,
    );
    const [stale, unmatched] = ["stale-table", "unmatched"].map((wanted) =>
      measures.find(({ check, subject }) => check === wanted && subject === name),
    );
    tables.push({
      name,
      rows: stored!.total,
      isSynthetic: stored!.synthetic > 0,
      newest: clocks[name]?.reached ?? stored!.last,
      isStale: (stale?.severity ?? 0) > 1,
      matches: unmatched?.message ?? null,
      isUnmatched: (unmatched?.severity ?? 0) > 1,
    });
  }
  return tables;
}
