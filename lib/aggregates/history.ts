import type { Row, Sql } from "../ports/warehouse.ts";
import { column, epochMillis, isAmong, joinSql, sql, table } from "../warehouse/sql.ts";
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
export function historyStatement(workload: Workload, query: HistoryQuery): Sql {
  return selectHistory(workload, query, [
    sql`id, event_time`,
    ...fieldColumns([...workload.input, ...workload.outcome]).map(({ name }) => column(name)),
    ...(workload.outcome.length > 0 ? [sql`_labelled_at`] : []),
  ]);
}

function selectHistory(
  workload: Workload,
  { aggregates, from, condition = sql`TRUE` }: HistoryQuery,
  columns: readonly Sql[],
): Sql {
  const oldest = new Date(from - reachOf(aggregates));
  const times = new Set(aggregates.map(({ known }) => known && "at" in known && known.at));
  const recent = [
    "event_time",
    ...workload.outcome.map(({ name }) => name).filter((name) => times.has(name)),
  ].map((name) => sql`${column(name)} >= ${oldest}`);
  // An outcome with a time of its own can count for a record of any age.
  const rows = recent.length > 1 ? table("records") : recentRows(workload, "records", oldest);
  return sql`SELECT ${joinSql(columns)} FROM ${rows}
    WHERE (${joinSql(recent, " OR ")}) AND ${condition} ORDER BY event_time, id`;
}

export function readHistoryRow(workload: Workload, row: Row, labelledThrough?: Date): TimedRecord {
  const outcome = isLabelled(row._labelled_at, labelledThrough) ? row : undefined;
  return timedRecord(workload, { record: row, outcome });
}

/** `labelledAt` is a date, or its milliseconds. */
function isLabelled(labelledAt: Row[string], through: Date | undefined): boolean {
  if (labelledAt === null || labelledAt === undefined) return false;
  return !through || Number(labelledAt) <= through.getTime();
}

/** The same history, with no more of each record than the aggregates read: its statement, and the reader of its rows. */
export function narrowHistory(
  workload: Workload,
  query: HistoryQuery,
): { statement: Sql; read: (row: Row) => Omit<TimedRecord, "id"> } {
  const { aggregates, labelledThrough } = query;
  if (aggregates.some(({ reads }) => reads === undefined))
    return {
      statement: historyStatement(workload, query),
      read: (row) => readHistoryRow(workload, row, labelledThrough),
    };
  const fields = new Set(aggregates.flatMap(({ reads }) => reads!));
  const readsOutcomes = workload.outcome.length > 0 && aggregates.some(({ known }) => known);
  return {
    statement: selectHistory(workload, query, [
      sql`${epochMillis(sql`event_time`)} AS _time`,
      ...(readsOutcomes ? [sql`${epochMillis(sql`_labelled_at`)} AS _labelled`] : []),
      ...[...workload.input, ...workload.outcome]
        .filter(({ name }) => fields.has(name))
        .map(({ name }) => column(name)),
    ]),
    // No function of the user's sees the record, so the row can stand for it as it is.
    read: (row) => ({
      time: row._time as number,
      input: row as Values,
      outcome: isLabelled(row._labelled, labelledThrough) ? (row as Values) : undefined,
    }),
  };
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
