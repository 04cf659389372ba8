import { countBy, range } from "../../lib/util/statistics.ts";
import { listOf, quote } from "../../lib/util/wording.ts";
import { columnKey } from "../../lib/workload/schema.ts";
import {
  bandsOf,
  correlation,
  cutsIntoRanges,
  explainedShare,
  ranksOf,
  spelledShare,
} from "./association.ts";
import type { SampledColumn } from "./columns.ts";
import { otherFactor, partsOfSum } from "./sums.ts";

/** By field, why it looks as if it were known only afterwards. */
export interface Leaks {
  /** These become outcomes. */
  sure: Map<string, string>;
  /** An honest column can look so too, so these stay inputs. */
  suspected: Map<string, string>;
}

interface Finding {
  reason: string;
  /** A `strong` one is sure, unless the label is simply easy to tell from many columns. */
  weight: "sure" | "strong" | "weak";
}

/** The shares of the label that one column explains, from which it is suspected and from which it is taken out. */
const SUSPICIOUS = 0.97;
const TOO_GOOD = 0.99;
const MOST_ROWS = 20_000;
const FEWEST_ROWS = 30;
/** On fewer rows, an honest column can sort the classes by luck. */
const FEWEST_ROWS_FOR_RANGES = 200;
const MOST_STRONG_COLUMNS = 3;

export function findLeaks(
  inputs: readonly SampledColumn[],
  label: SampledColumn,
  isClass: boolean,
  time: SampledColumn | undefined,
): Leaks {
  const labelled = range(0, label.values.length).filter((row) => label.values[row] !== undefined);
  const rows = labelled.filter((_, index) => index % Math.ceil(labelled.length / MOST_ROWS) === 0);
  const columns = inputs.filter(
    (column) => column !== time && column.name !== time?.timeOfDay && column.role !== "counter",
  );
  const parts = label.type === "number" ? partsOfSum(columns, label, rows) : [];
  const findings = columns.flatMap((column) => {
    const others = parts.filter((part) => part !== column).map(({ name }) => name);
    const finding: Finding | undefined = parts.includes(column)
      ? { reason: `with ${listOf(others, "and")} it adds up to ${label.name}`, weight: "sure" }
      : column.type === "time"
        ? (followsInTime(column, time) ?? filledForOneClass(column, label, rows, isClass))
        : strongest([
            spellsOut(column, label, rows),
            filledForOneClass(column, label, rows, isClass),
            namedAfter(column, columns, label, rows),
            foretells(column, label, rows, isClass),
          ]);
    return finding ? [{ name: column.name, ...finding }] : [];
  });
  const strong = findings.filter(({ weight }) => weight === "strong").length;
  const left = columns.filter(
    ({ name, role }) =>
      role !== "name" && !findings.some((each) => each.name === name && each.weight !== "weak"),
  );
  const isEasy = strong > MOST_STRONG_COLUMNS || left.length === 0;
  const leaks: Leaks = { sure: new Map(), suspected: new Map() };
  for (const { name, reason, weight } of findings) {
    const isSure =
      (weight === "sure" && (left.length > 0 || time !== undefined)) ||
      (weight === "strong" && !isEasy);
    (isSure ? leaks.sure : leaks.suspected).set(name, reason);
  }
  return leaks;
}

function strongest(findings: readonly (Finding | undefined)[]): Finding | undefined {
  return ["sure", "strong", "weak"].flatMap((weight) =>
    findings.filter((finding) => finding?.weight === weight),
  )[0];
}

function followsInTime(
  column: SampledColumn,
  time: SampledColumn | undefined,
): Finding | undefined {
  const gaps = column.values.flatMap((value, row) =>
    value && time?.values[row] ? [Number(value) - Number(time.values[row])] : [],
  );
  if (!gaps.some((gap) => gap > 0) || gaps.filter((gap) => gap < 0).length > 0.001 * gaps.length)
    return undefined;
  const isPlanned = /due|plan|sched|expect|estimat|promis|expir|deadline/.test(column.name);
  return isPlanned ? undefined : { reason: `it always comes after ${time!.name}`, weight: "sure" };
}

function spellsOut(
  column: SampledColumn,
  label: SampledColumn,
  all: readonly number[],
): Finding | undefined {
  const rows = all.filter((row) => typeof column.values[row] === "string").slice(0, 2000);
  if (rows.length < FEWEST_ROWS) return undefined;
  const share = spelledShare(
    rows.map((row) => column.values[row] as string),
    rows.map((row) => label.values[row]),
  );
  return share >= 0.9 ? { reason: `its text spells out ${label.name}`, weight: "sure" } : undefined;
}

/** Such as the reason for leaving, which only those who left have. A number is not filled where it is zero. */
function filledForOneClass(
  column: SampledColumn,
  label: SampledColumn,
  rows: readonly number[],
  isClass: boolean,
): Finding | undefined {
  if (!isClass) return undefined;
  const sizes = countBy(rows.map((row) => label.values[row]));
  for (const countsZero of [true, false]) {
    const filled = rows.filter(
      (row) => column.values[row] !== undefined && (countsZero || column.values[row] !== 0),
    );
    const [value, inClass] = [...countBy(filled.map((row) => label.values[row]))].sort(
      (a, b) => b[1] - a[1],
    )[0] ?? [undefined, 0];
    const share = sizes.get(value)! / rows.length;
    const strays = (filled.length - inClass) / filled.length / (1 - share);
    const covered = inClass / sizes.get(value)!;
    const isBeyondChance = share ** inClass < 1e-9;
    const isPlain = countsZero
      ? strays <= 0.05 && covered >= 0.1
      : strays <= 0.002 && covered >= 0.5 && share < 0.5;
    if (isBeyondChance && isPlain)
      return {
        reason: `it is filled only where ${label.name} is ${quote(value)}`,
        weight: "strong",
      };
  }
  return undefined;
}

function namedAfter(
  column: SampledColumn,
  columns: readonly SampledColumn[],
  label: SampledColumn,
  rows: readonly number[],
): Finding | undefined {
  if (
    columnKey(label.name).length <= 3 ||
    /^column_\d+$/.test(label.name) ||
    !columnKey(column.name).includes(columnKey(label.name))
  )
    return undefined;
  const factor = column.type === "number" ? otherFactor(column, columns, label, rows) : undefined;
  return factor
    ? { reason: `with ${factor.name} it gives ${label.name} exactly`, weight: "sure" }
    : { reason: `its name contains ${label.name}`, weight: "weak" };
}

/** Whether the column alone tells the label too well. */
function foretells(
  column: SampledColumn,
  label: SampledColumn,
  rows: readonly number[],
  isClass: boolean,
): Finding | undefined {
  // The label's own past is often its best feature.
  const isEarlier =
    /(^|_)(prev|previous|prior|last|lag\d*|yesterday|open|opening|forecast)(_|$)/.test(column.name);
  if (column.role === "name" || column.role === "prose" || isEarlier) return undefined;
  const both = rows.filter((row) => column.values[row] !== undefined);
  const own = both.map((row) => column.values[row]);
  const labels = both.map((row) => label.values[row]);
  const areNumbers = column.type === "number" && !isClass && both.length >= FEWEST_ROWS;
  const share = Math.max(
    explainedShare(
      bandsOf(rows.map((row) => column.values[row])),
      rows.map((row) => label.values[row]),
      isClass,
    ),
    areNumbers ? correlation(own as number[], labels as number[]) ** 2 : 0,
  );
  const explains = `it alone explains ${Math.floor(share * 100)}% of ${label.name}`;
  if (share >= TOO_GOOD && rows.length >= FEWEST_ROWS)
    return { reason: explains, weight: "strong" };
  if (
    areNumbers &&
    Math.abs(correlation(ranksOf(own as number[]), ranksOf(labels as number[]))) >=
      Math.sqrt(TOO_GOOD)
  )
    return { reason: `it ranks the rows as ${label.name} does`, weight: "strong" };
  const hasRanges = isClass
    ? column.type === "number" && cutsIntoRanges(labels, own as number[])
    : cutsIntoRanges(own, labels as number[]);
  if (hasRanges && both.length >= FEWEST_ROWS_FOR_RANGES)
    return {
      reason: isClass ? `its ranges give ${label.name}` : `it names ranges of ${label.name}`,
      weight: "strong",
    };
  return share >= SUSPICIOUS ? { reason: explains, weight: "weak" } : undefined;
}
