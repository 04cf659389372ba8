import type { Row, Sql } from "../ports/warehouse.ts";
import { column, isAmong, joinSql, sql, table } from "../warehouse/sql.ts";
import { timedRecord, type TimedRecord } from "../warehouse/stored-records.ts";
import { fieldColumns } from "../warehouse/tables.ts";
import { recentRows } from "../warehouse/views.ts";
import type { Values } from "../workload/schema.ts";
import type { Workload } from "../workload/workload.ts";
import { reachOf } from "./aggregator.ts";
import type { BoundAggregate } from "./bound.ts";

export interface HistoryQuery {
  aggregates: readonly BoundAggregate[];
  /** The earliest time that the aggregates are wanted for. */
  from: number;
  /** Narrows the view `records` further. */
  condition?: Sql;
  /** Labels that were stored later are left out. */
  labelledThrough?: Date;
}

/** The stored records that count for any time from `from` on, oldest first. */
export function historyStatement(
  workload: Workload,
  { aggregates, from, condition = sql`TRUE` }: HistoryQuery,
): Sql {
  const oldest = new Date(from - reachOf(aggregates));
  const times = new Set(aggregates.map(({ known }) => known && "at" in known && known.at));
  const recent = [
    "event_time",
    ...workload.outcome.map(({ name }) => name).filter((name) => times.has(name)),
  ].map((name) => sql`${column(name)} >= ${oldest}`);
  const columns = [
    sql`id, event_time`,
    ...fieldColumns([...workload.input, ...workload.outcome]).map(({ name }) => column(name)),
    ...(workload.outcome.length > 0 ? [sql`_labelled_at`] : []),
  ];
  // An outcome with a time of its own can count for a record of any age.
  const rows = recent.length > 1 ? table("records") : recentRows(workload, "records", oldest);
  return sql`SELECT ${joinSql(columns)} FROM ${rows}
    WHERE (${joinSql(recent, " OR ")}) AND ${condition} ORDER BY event_time, id`;
}

export function readHistoryRow(workload: Workload, row: Row, labelledThrough?: Date): TimedRecord {
  const labelledAt = row._labelled_at as Date | null | undefined;
  const isLabelled = labelledAt && !(labelledThrough && labelledAt > labelledThrough);
  return timedRecord(workload, { record: row, outcome: isLabelled ? row : undefined });
}

/** A condition that the records of these inputs' entities meet, and as few others as SQL can tell. */
export function ofSameEntities(
  workload: Workload,
  aggregates: readonly BoundAggregate[],
  inputs: readonly Values[],
): Sql {
  const isComparable = (name: string): boolean =>
    workload.input.some(
      (field) => field.name === name && (field.type === "text" || field.type === "integer"),
    );
  const conditions: Sql[] = [];
  for (const name of new Set(aggregates.map(({ by }) => by.find(isComparable)))) {
    if (name === undefined) return sql`TRUE`;
    const values = new Set(inputs.map((input) => String(input[name])));
    conditions.push(isAmong(sql`CAST(${column(name)} AS STRING)`, [...values]));
  }
  return sql`(${joinSql(conditions, " OR ")})`;
}
