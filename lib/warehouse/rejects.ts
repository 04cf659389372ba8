import type { Row, Warehouse } from "../ports/warehouse.ts";
import type { Rejection } from "../readers/rejection.ts";
import type { Provenance } from "../records/entry.ts";
import { digest } from "../util/hash.ts";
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

/** A row of `reject_log`. */
export function rejectRow(
  { reason, detail }: Rejection,
  { origin, line, original, layout }: Provenance,
  now: Date,
): Row {
  const { text, bytes } = original;
  return {
    // Not from the file's name, so that a copy of a file adds no rejects.
    id: digest(
      `${line ?? layout.id}:${text}${layout.partition ? JSON.stringify(layout.partition) : ""}`,
    ),
    reason,
    detail,
    origin,
    line,
    raw: text,
    bytes,
    layout: JSON.stringify(layout),
    _stored_at: now,
  };
}
