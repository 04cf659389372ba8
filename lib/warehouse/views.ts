import type { Workload } from "../workload/define.ts";
import { type Sql, column, join, perDialect, sql, table } from "./sql.ts";
import { type TableName, fieldColumns } from "./tables.ts";

export interface View {
  name: string;
  description: string;
  /** Has no parameters. */
  query: Sql;
}

export function viewsOf(workload: Workload): View[] {
  return [records(workload), ...predictions(workload), REJECTS];
}

/** The first row for each id. Only BigQuery has writers that cannot check for a repeat. */
function firstRows(name: TableName): Sql {
  return perDialect({
    duckdb: table(name),
    bigquery: sql`(SELECT * FROM ${table(name)} WHERE TRUE QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY _stored_at) = 1)`,
  });
}

function records({ input, derived, outcome }: Workload): View {
  const hasOutcome = outcome.length > 0;
  const columns = [
    sql`r.id, r.event_time`,
    ...fieldColumns([...input, ...derived]).map(({ name }) => sql`r.${column(name)}`),
    ...outcome
      .map(({ name }) => column(name))
      .map((name) => sql`COALESCE(o.${name}, r.${name}) AS ${name}`),
    sql`r._live, r._origin, r._stored_at`,
    ...(hasOutcome ? [sql`o._stored_at AS _labelled_at`] : []),
  ];
  const outcomes = hasOutcome
    ? sql` LEFT JOIN ${firstRows("outcome_log")} o ON o.id = r.id`
    : sql``;
  return {
    name: "records",
    description: "Each accepted record once, with its outcome",
    query: sql`SELECT ${join(columns)} FROM ${firstRows("record_log")} r${outcomes}`,
  };
}

function predictions({ model }: Workload): View[] {
  if (!model) return [];
  const decision =
    model.target.task === "classification" ? sql` p.decision, p.probabilities,` : sql``;
  const query = sql`SELECT p.id, p.event_time, p.version, p.prediction,${decision}
  o.${column(model.target.label)} AS outcome, p.features, p.unknown, p._stored_at
FROM ${firstRows("prediction_log")} p LEFT JOIN ${firstRows("outcome_log")} o ON o.id = p.id`;
  return [{ name: "predictions", description: "Each prediction once, with its outcome", query }];
}

const REJECTS: View = {
  name: "rejects",
  description: "Each reject once, until a replay accepts it",
  query: sql`SELECT r.* FROM ${firstRows("reject_log")} r
WHERE NOT EXISTS (SELECT 1 FROM ${table("replay_log")} p WHERE p.id = r.id)`,
};
