import type { Warehouse } from "../ports/warehouse.ts";
import { sql, table } from "./sql.ts";

export interface RejectSample {
  detail: string;
  origin: string;
  line: number | null;
  raw: string;
}

export interface RejectGroup {
  reason: string;
  count: number;
  samples: RejectSample[];
}

/** The commonest reason first, each with its newest few rows, shortened. */
export async function rejectsByReason(warehouse: Warehouse): Promise<RejectGroup[]> {
  const rows = await warehouse.query<RejectSample & { reason: string; total: number }>(sql`
    SELECT reason, COUNT(*) OVER (PARTITION BY reason) AS total, detail, origin, line, SUBSTR(raw, 1, 1000) AS raw
    FROM ${table("rejects")} WHERE TRUE
    QUALIFY ROW_NUMBER() OVER (PARTITION BY reason ORDER BY _stored_at DESC, line, id) <= 3
    ORDER BY total DESC, reason, line`);
  const groups = new Map<string, RejectGroup>();
  for (const { reason, total, ...sample } of rows) {
    if (!groups.has(reason)) groups.set(reason, { reason, count: total, samples: [] });
    groups.get(reason)!.samples.push(sample);
  }
  return [...groups.values()];
}
