import { deviation, sum } from "../../lib/util/statistics.ts";
import type { SampledColumn } from "./columns.ts";

const ROWS_CHECKED = 300;
const MOST_COLUMNS = 60;
/** Real books have some rows that do not add up. */
const EXACT_SHARE = 0.9;

/** The columns that, added or subtracted, give the label in nearly every row. A gap counts as zero. */
export function partsOfSum(
  all: readonly SampledColumn[],
  label: SampledColumn,
  labelled: readonly number[],
): SampledColumn[] {
  const rows = labelled.filter(
    (_, index) => index % Math.ceil(labelled.length / ROWS_CHECKED) === 0,
  );
  const numbersOf = ({ values }: SampledColumn): number[] =>
    rows.map((row) => Number(values[row] ?? 0));
  const totals = numbersOf(label);
  // A label that is mostly zero is the sum of any columns that are.
  if (
    rows.length < 30 ||
    new Set(totals).size < 10 ||
    totals.filter((total) => total !== 0).length < rows.length / 3
  )
    return [];
  const slack = Math.min(0.0201, deviation(totals) / 1000);
  const exactRows = (terms: readonly Term[], allowedMisses = rows.length): number => {
    let misses = 0;
    for (let row = 0; row < rows.length && misses <= allowedMisses; row++) {
      let rest = totals[row]!;
      for (const { numbers, sign } of terms) rest -= sign * numbers[row]!;
      if (Math.abs(rest) > slack) misses++;
    }
    return misses > allowedMisses ? 0 : rows.length - misses;
  };
  const addsUp = (terms: readonly Term[]): boolean =>
    exactRows(terms, (1 - EXACT_SHARE) * rows.length) > 0;
  const usable = all
    .filter(({ type }) => type === "number")
    .map((column) => ({ column, numbers: numbersOf(column), sign: 1 }))
    .filter((term) => new Set(term.numbers).size > 1 && !addsUp([term]))
    .slice(0, MOST_COLUMNS);
  const found =
    [...pairsAndTriples(usable)].find(addsUp) ?? [byLeastSquares(usable, totals)].find(addsUp);
  return found?.map(({ column }) => column) ?? [];
}

interface Term {
  column: SampledColumn;
  numbers: number[];
  sign: number;
}

/** The pairs come first, so that no idle third column is blamed. */
function* pairsAndTriples(columns: readonly Term[]): Generator<Term[]> {
  const signed = columns.map((term) => [term, { ...term, sign: -1 }]);
  function* choose(size: number, from: number): Generator<Term[]> {
    if (size === 0) yield [];
    for (let place = from; size > 0 && place < signed.length; place++)
      for (const rest of choose(size - 1, place + 1))
        for (const term of signed[place]!) yield [term, ...rest];
  }
  yield* choose(2, 0);
  if (columns.length <= MOST_COLUMNS / 2) yield* choose(3, 0);
}

/** For longer sums: the columns whose coefficient rounds to 1 or -1, by Gaussian elimination. */
function byLeastSquares(columns: readonly Term[], totals: readonly number[]): Term[] {
  const dot = (one: readonly number[], other: readonly number[]): number =>
    sum(one.map((value, row) => value * other[row]!));
  const system = columns.map(({ numbers }, place) => [
    ...columns.map((other, at) => dot(numbers, other.numbers) * (at === place ? 1 + 1e-9 : 1)),
    dot(numbers, totals),
  ]);
  for (const [place, pivot] of system.entries()) {
    for (const other of system.filter((row) => row !== pivot)) {
      const factor = other[place]! / pivot[place]!;
      pivot.forEach((value, at) => (other[at]! -= factor * value));
    }
  }
  return columns
    .map((term, place) => ({
      ...term,
      sign: Math.round(system[place]!.at(-1)! / system[place]![place]!),
    }))
    .filter(({ sign }) => Math.abs(sign) === 1);
}

/** Another column that gives the label when the two are multiplied or divided, as a price per metre does with the metres. */
export function otherFactor(
  column: SampledColumn,
  all: readonly SampledColumn[],
  label: SampledColumn,
  labelled: readonly number[],
): SampledColumn | undefined {
  const rows = labelled
    .filter((row) => label.values[row] && column.values[row])
    .slice(0, ROWS_CHECKED);
  const isClose = (guess: number, row: number): boolean =>
    Math.abs(guess / Number(label.values[row]) - 1) < 0.005;
  const ways = [(a: number, b: number): number => a * b, (a: number, b: number): number => a / b];
  return all.find(
    (other) =>
      other !== column &&
      other.type === "number" &&
      rows.length >= 30 &&
      ways.some(
        (way) =>
          rows.filter((row) =>
            isClose(way(Number(column.values[row]), Number(other.values[row])), row),
          ).length >=
          EXACT_SHARE * rows.length,
      ),
  );
}
