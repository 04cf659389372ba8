/** Expressions over the `predictions` view. */
import type { Sql } from "../ports/warehouse.ts";
import type { Target, TargetClass } from "../workload/model.ts";
import { asDouble, joinSql, jsonMember, literal, sql } from "./sql.ts";

export function classIs({ value }: Pick<TargetClass, "value">, label: Sql = sql`outcome`): Sql {
  if (typeof value === "boolean") return value ? label : sql`NOT ${label}`;
  return sql`${label} = ${literal(value)}`;
}

/** One row's share of the error that is watched live: its absolute error, or its log loss. */
export function rowError(target: Target): Sql {
  if (target.task === "regression") return sql`ABS(prediction - outcome)`;
  const cases = target.classes.map((each, index, all) => {
    const given =
      all.length > 2
        ? asDouble(jsonMember(sql`probabilities`, each.name))
        : index === 1
          ? sql`prediction`
          : sql`1 - prediction`;
    return sql`WHEN ${classIs(each)} THEN -LN(GREATEST(${literal(LEAST_PROBABILITY)}, ${given}))`;
  });
  return sql`CASE ${joinSql(cases, " ")} END`;
}

/** The outcome on the scale of `prediction`, so that their means can be compared. */
export function comparableOutcome(target: Target): Sql {
  if (target.task === "regression") return sql`outcome`;
  const { classes } = target;
  const cases = classes.map((each, index) => {
    const hit =
      classes.length > 2 ? sql`IF(decision = ${literal(each.name)}, 1, 0)` : literal(index);
    return sql`WHEN ${classIs(each)} THEN ${hit}`;
  });
  return sql`CASE ${joinSql(cases, " ")} END`;
}

/** Keeps one certain mistake from making the log loss infinite. */
export const LEAST_PROBABILITY = 1e-6;
