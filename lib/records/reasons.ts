import type * as z from "zod";
import { Rejection } from "../readers/rejection.ts";
import { listOf, quote } from "../util/wording.ts";

export function badValue(field: string, why: string, value: unknown): Rejection {
  return new Rejection(`${field} ${why}`, `(got ${quote(value)})`);
}

/** Zod's complaints in words that follow a field's name. A schema's own message comes first. */
export function describeIssue(issue: z.core.$ZodRawIssue): string {
  const unit = issue.origin === "string" ? " characters long" : "";
  const bound = (value: number | bigint): string =>
    issue.origin === "date" ? new Date(Number(value)).toISOString() : `${value}${unit}`;
  switch (issue.code) {
    case "too_small":
      return `must be ${issue.inclusive ? "at least" : "above"} ${bound(issue.minimum)}`;
    case "too_big":
      return `must be ${issue.inclusive ? "at most" : "below"} ${bound(issue.maximum)}`;
    case "invalid_value":
      return `must be ${listOf(issue.values, "or")}`;
    case "invalid_type":
      return issue.expected === "int" ? "must be a whole number" : `must be a ${issue.expected}`;
    case "invalid_format":
      return `must match ${issue.pattern ?? `the ${issue.format} format`}`;
    case "not_multiple_of":
      return `must be a multiple of ${issue.divisor}`;
    default:
      return "is not valid";
  }
}
