import { foundColumns } from "../../lib/readers/columns.ts";
import { UsageError, UserError } from "../../lib/util/errors.ts";
import { countBy, median } from "../../lib/util/statistics.ts";
import { quote } from "../../lib/util/wording.ts";
import type { LabelValue } from "../../lib/workload/model.ts";
import { columnKey } from "../../lib/workload/schema.ts";
import type { SampledColumn } from "./columns.ts";
import { leakReason } from "./leaks.ts";

/** What a new definition will say. */
export interface Draft {
  name: string;
  inputs: SampledColumn[];
  time: SampledColumn | undefined;
  label: SampledColumn | undefined;
  /** For a label that is a class. Of two, the positive one is last. */
  classes: LabelValue[] | undefined;
  /** By field, why it looks like a leak. */
  leaks: Map<string, string>;
  /** The fields that make a record's id, and whether rows that agree in all of them can still differ. */
  identity: SampledColumn[];
  byOccurrence: boolean;
}

const MOST_NUMBERED_CLASSES = 10;
const MOST_CLASSES = 100;

export function draftOf(
  name: string,
  columns: readonly SampledColumn[],
  asked: { label?: string; time?: string },
): Draft {
  const named = (option: "label" | "time"): SampledColumn | undefined => {
    const wanted = asked[option];
    if (wanted === undefined) return undefined;
    const found = columns.find((column) =>
      [column.header, column.name].map(columnKey).includes(columnKey(wanted)),
    );
    if (found) return found;
    throw new UsageError(
      `--${option} names ${quote(wanted)}, which is not a usable column ${foundColumns(columns.map(({ header }) => header))}.`,
    );
  };
  const label = named("label");
  const inputs = columns.filter((column) => column !== label);
  const time = named("time") ?? earliestTime(inputs);
  if (time && (time === label || (time.type !== "time" && time.type !== "number")))
    throw new UsageError(`--time names ${quote(time.header)}, which does not hold dates or times.`);
  if (inputs.length === 0)
    throw new UserError(
      "It has no column besides the label. Check that it is a table with a header.",
    );
  const classes = label && classesOf(label);
  const reasons = inputs.map(
    (column) =>
      [
        column.name,
        label && column !== time && leakReason(column, label, !!classes, time),
      ] as const,
  );
  const leaks = new Map(
    reasons.flatMap(([field, reason]) => (reason ? [[field, reason] as const] : [])),
  );
  const known = inputs.filter((column) => !leaks.has(column.name));
  const identity = known.length > 0 ? known : inputs;
  const byOccurrence = time !== undefined && distinctRows(identity) < distinctRows(columns);
  return { name, inputs, time, label, classes, leaks, identity, byOccurrence };
}

function distinctRows(columns: readonly SampledColumn[]): number {
  return new Set(
    columns[0]!.values.map((_, row) => JSON.stringify(columns.map(({ values }) => values[row]))),
  ).size;
}

/** A stray row, such as one of units below the header, is a reject to come. */
const isNearlyComplete = ({ values }: SampledColumn): boolean =>
  values.filter((value) => value === undefined).length <= Math.max(1, 0.02 * values.length);

/** Of the times that rows have, the first to happen; a birthday is not when a row happened. */
function earliestTime(inputs: readonly SampledColumn[]): SampledColumn | undefined {
  const times = inputs.filter(
    (column) =>
      column.type === "time" && isNearlyComplete(column) && !/birth|born|dob/.test(column.name),
  );
  const middle = ({ values }: SampledColumn): number =>
    median(values.filter((value) => value !== undefined).map(Number));
  return times.sort((a, b) => middle(a) - middle(b))[0];
}

function classesOf({ header, type, values }: SampledColumn): LabelValue[] | undefined {
  if (type === "time")
    throw new UsageError(
      `--label names ${quote(header)}, which holds times. A label is a number or a class.`,
    );
  const counts = countBy(values.filter((value) => value !== undefined) as LabelValue[]);
  const seen = [...counts.keys()];
  if (seen.length < 2)
    throw new UserError(
      `Every row has the same ${quote(header)}, so there is nothing to learn. Give a more varied sample.`,
    );
  if (type === "number" && (seen.length > MOST_NUMBERED_CLASSES || !seen.every(Number.isInteger)))
    return undefined;
  if (seen.length > MOST_CLASSES)
    throw new UsageError(
      `--label names ${quote(header)}, which has ${seen.length} different texts: too many for classes.`,
    );
  // Of two words, the rarer is the one that people want to hear of.
  return seen.sort((a, b) =>
    type === "text" ? counts.get(b)! - counts.get(a)! : Number(a) - Number(b),
  );
}
