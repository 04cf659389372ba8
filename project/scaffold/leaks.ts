import { countBy, mean, quantiles, range } from "../../lib/util/statistics.ts";
import { type Value, columnKey } from "../../lib/workload/schema.ts";
import type { SampledColumn } from "./columns.ts";

/** One column that explains this much of the label is seldom known in advance. */
const SUSPICIOUS = 0.97;
const MOST_BANDS = 64;

/** Why a column looks as if it were known only afterwards, if it does. */
export function leakReason(
  column: SampledColumn,
  label: SampledColumn,
  isClass: boolean,
  time: SampledColumn | undefined,
): string | undefined {
  if (column.type === "time") {
    const pairs = column.values.flatMap((value, row) =>
      value && time?.values[row] ? [Number(value) - Number(time.values[row])] : [],
    );
    return pairs.some((gap) => gap > 0) && pairs.every((gap) => gap >= 0)
      ? `it always comes after ${time!.name}`
      : undefined;
  }
  if (column.identifies) return undefined;
  const rows = range(0, label.values.length).filter((row) => label.values[row] !== undefined);
  const share = Math.max(
    explained(
      bandsOf(column, rows),
      rows.map((row) => label.values[row]),
      isClass,
    ),
    isClass ? 0 : correlation(column, label, rows) ** 2,
  );
  if (share >= SUSPICIOUS) return `it alone explains ${Math.floor(share * 100)}% of ${label.name}`;
  return columnKey(label.name).length > 3 && columnKey(column.name).includes(columnKey(label.name))
    ? `its name contains ${label.name}`
    : undefined;
}

/** Each row's value, or for a number with many, its band. Being missing is a value too. */
function bandsOf({ type, values }: SampledColumn, rows: readonly number[]): Value[] {
  const own = rows.map((row) => values[row]);
  const bands = Math.min(MOST_BANDS, Math.ceil(rows.length / 10));
  if (type !== "number" || new Set(own).size <= bands) return own;
  const edges = quantiles(
    own.filter((value) => typeof value === "number"),
    range(1, bands).map((band) => band / bands),
  );
  return own.map((value) =>
    typeof value === "number" ? edges.findLastIndex((edge) => value > edge) : undefined,
  );
}

/** The share of the error that goes, on the odd rows, when each band's usual label is known from the even ones. */
function explained(bands: readonly Value[], labels: readonly Value[], isClass: boolean): number {
  const usual = (seen: Value[]): Value =>
    isClass ? [...countBy(seen)].sort((a, b) => b[1] - a[1])[0]![0] : mean(seen as number[]);
  const error = (guess: Value, label: Value): number =>
    isClass ? Number(guess !== label) : (Number(guess) - Number(label)) ** 2;
  const groups = new Map<Value, Value[]>();
  for (let row = 0; row < labels.length; row += 2)
    (groups.get(bands[row]) ?? groups.set(bands[row], []).get(bands[row])!).push(labels[row]);
  const guesses = new Map([...groups].map(([band, seen]) => [band, usual(seen)]));
  const overall = usual([...groups.values()].flat());
  let left = 0;
  let whole = 0;
  for (let row = 1; row < labels.length; row += 2) {
    left += error(guesses.get(bands[row]) ?? overall, labels[row]);
    whole += error(overall, labels[row]);
  }
  return whole > 0 ? 1 - left / whole : 0;
}

function correlation(column: SampledColumn, label: SampledColumn, all: readonly number[]): number {
  const rows = all.filter((row) => typeof column.values[row] === "number");
  const [x = [], y = []] = [column, label].map(({ values }) => {
    const centre = mean(rows.map((row) => Number(values[row])));
    return rows.map((row) => Number(values[row]) - centre);
  });
  const product = (a: number[], b: number[]): number =>
    mean(a.map((value, index) => value * b[index]!));
  return rows.length > 20 ? product(x, y) / Math.sqrt(product(x, x) * product(y, y)) || 0 : 0;
}
