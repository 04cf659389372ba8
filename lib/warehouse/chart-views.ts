import type { Sql } from "../ports/warehouse.ts";
import { type Chart, type Quantity, type TimePart, dimensionName } from "../workload/charts.ts";
import { type Workload, modelOf } from "../workload/workload.ts";
import { comparableOutcome, rowError } from "./prediction-errors.ts";
import { column, joinSql, literal, perDialect, sql, table } from "./sql.ts";
import type { View } from "./tables.ts";

export function chartView(workload: Workload, chart: Chart): View {
  return {
    name: chart.name,
    description: chart.title,
    query: chartQuery(workload, chart),
    over: chart.from,
  };
}

/** The chart's numbers, from the rows that meet `condition`. */
export function chartQuery(
  workload: Workload,
  { from, by, values }: Chart,
  condition: Sql = sql`TRUE`,
): Sql {
  const read = (name: string): Sql => {
    if (from === "records") return column(name);
    const { target } = modelOf(workload);
    return name === "error"
      ? rowError(target)
      : name === "outcome"
        ? comparableOutcome(target)
        : column(name);
  };
  const total = (quantity: Quantity<string>): Sql =>
    quantity === "count"
      ? sql`COUNT(*)`
      : "sum" in quantity
        ? sql`SUM(${read(quantity.sum)})`
        : sql`AVG(${read(quantity.mean)})`;
  const columns = [
    ...by.map(
      (each) =>
        sql`${typeof each === "string" ? read(each) : timePart(each.time, workload.zone.name)} AS ${column(dimensionName(each))}`,
    ),
    ...Object.entries(values).map(([name, quantity]) => sql`${total(quantity)} AS ${column(name)}`),
  ];
  const positions = by.length === 1 ? sql`1` : sql`1, 2`;
  return sql`SELECT ${joinSql(columns)} FROM ${table(from)} WHERE ${condition} GROUP BY ${positions} ORDER BY ${positions}`;
}

export function timePart(part: TimePart, zoneName: string): Sql {
  const zone = literal(zoneName);
  const local = perDialect({
    duckdb: sql`timezone(${zone}, event_time)`,
    bigquery: sql`DATETIME(event_time, ${zone})`,
  });
  switch (part) {
    case "hour":
      // An instant, so that the hour which clocks repeat stays two.
      return perDialect({
        duckdb: sql`event_time - (${local} - date_trunc('hour', ${local}))`,
        bigquery: sql`TIMESTAMP_TRUNC(event_time, HOUR, ${zone})`,
      });
    case "day":
      return sql`CAST(${local} AS DATE)`;
    case "month":
      return perDialect({
        duckdb: sql`CAST(date_trunc('month', ${local}) AS DATE)`,
        bigquery: sql`DATE_TRUNC(DATE(${local}), MONTH)`,
      });
    case "hour_of_day":
      return sql`EXTRACT(HOUR FROM ${local})`;
    case "weekday":
      return perDialect({
        duckdb: sql`isodow(${local})`,
        bigquery: sql`MOD(EXTRACT(DAYOFWEEK FROM ${local}) + 5, 7) + 1`,
      });
  }
}
