import type { Row, Sql, TableName } from "../ports/warehouse.ts";
import type { Value, Values } from "../workload/schema.ts";
import type { Workload } from "../workload/workload.ts";
import { column, joinSql, sql, table } from "./sql.ts";

/** A stored row's input fields, as the parser gave them. */
export function storedInput({ input }: Workload, row: Row): Values {
  const values: Values = {};
  for (const { name, absent } of input) values[name] = (row[name] as Value) ?? absent;
  return values;
}

/** Makes dates again of the times in a record that has been through JSON. */
export function reviveTimes({ input, outcome }: Workload, record: Values): Values {
  for (const { name, type } of [...input, ...outcome])
    if (type === "time" && record[name]) record[name] = new Date(record[name] as string);
  return record;
}

/** Where a model's live inputs are stored, and how to read them: as records, or as windows. */
export function modelInputs(workload: Workload): {
  view: Sql;
  log: TableName;
  columns: Sql;
  read: (row: Row) => Record<string, unknown>;
} {
  if (workload.reducer) {
    return {
      view: table("windows"),
      log: "window_log",
      columns: sql`input`,
      read: (row) => JSON.parse(row.input as string) as Record<string, unknown>,
    };
  }
  return {
    view: table("records"),
    log: "record_log",
    columns: joinSql(workload.input.map(({ name }) => column(name))),
    read: (row) => storedInput(workload, row),
  };
}
