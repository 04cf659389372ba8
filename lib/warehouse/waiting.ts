import type { Services } from "../ports/services.ts";
import type { Row, Sql } from "../ports/warehouse.ts";
import type { Provenance } from "../records/entry.ts";
import type { GivenOutcome } from "../records/outcome-parser.ts";
import { digest } from "../util/hash.ts";
import type { Values } from "../workload/schema.ts";
import type { Workload } from "../workload/workload.ts";
import { isAmong, sql } from "./sql.ts";
import { reviveTimes } from "./stored-input.ts";
import { openSince } from "./views.ts";

type Tables = Pick<Services, "warehouse" | "workload">;

/** A row of `waiting_log`. Its JSON also has the key, so that `forget` can find it by that. */
export function waitingRow(
  { key }: Workload,
  { recordId, values, provenance }: GivenOutcome & { provenance: Provenance },
  now: Date,
): Row {
  const outcome = JSON.stringify({ [key ?? "id"]: recordId, ...values });
  return {
    id: digest(`waiting ${outcome}`),
    record_id: recordId,
    outcome,
    origin: provenance.origin,
    line: provenance.line,
    _stored_at: now,
  };
}

/** Whether an outcome waits that came from `since` on. */
export async function anyWaiting(
  { warehouse, workload }: Tables,
  since = new Date(0),
): Promise<boolean> {
  if (workload.outcome.length === 0) return false;
  const found = await warehouse.query(
    sql`SELECT id FROM ${openSince("waiting_log", since)} LIMIT 1`,
  );
  return found.length > 0;
}

/** The outcomes that wait and meet the condition, in the order in which they came. */
export async function waitingWhere(
  { warehouse, workload }: Tables,
  condition: Sql,
  { limit, since = new Date(0) }: { limit?: number; since?: Date } = {},
): Promise<(GivenOutcome & { id: string; provenance: Provenance })[]> {
  const rows = await warehouse.query<
    Record<"id" | "record_id" | "outcome" | "origin", string> & { line: number | null }
  >(sql`
    SELECT id, record_id, outcome, origin, line FROM ${openSince("waiting_log", since)} WHERE ${condition}
    ORDER BY _stored_at, line, id ${limit === undefined ? sql`` : sql`LIMIT ${limit}`}`);
  return rows.map(({ id, record_id: recordId, outcome: text, origin, line }) => {
    const given = reviveTimes(workload, JSON.parse(text) as Values);
    const values = Object.fromEntries(
      workload.outcome.filter(({ name }) => name in given).map(({ name }) => [name, given[name]]),
    );
    return {
      id,
      recordId,
      values,
      provenance: { origin, line: line ?? undefined, original: { text }, layout: {} },
    };
  });
}

/** By record id, the first outcome that waits for it. */
export async function firstWaiting(
  tables: Tables,
  ids: readonly string[],
): Promise<Map<string, Values>> {
  const waiting = ids.length > 0 ? await waitingWhere(tables, isAmong(sql`record_id`, ids)) : [];
  return new Map(waiting.toReversed().map(({ recordId, values }) => [recordId, values]));
}
