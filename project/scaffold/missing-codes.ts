import { countBy } from "../../lib/util/statistics.ts";
import type { Value } from "../../lib/workload/schema.ts";

const NINES = /^-?(99+(\.9+)?)$/;
const ROUND_AND_NEGATIVE = /^-([19]|[1-9]00+|32768|8{2,}|7{2,})$/;
const FEWEST_QUANTITIES = 10;

/**
 * The numbers that stand for "no value", such as -200 or 999. Such a code has a customary form, comes
 * more than once, and lies apart from the real values. Those in `known` stand so in another column.
 */
export function missingCodesIn(
  values: readonly Value[],
  known: ReadonlySet<number> = new Set(),
): number[] {
  const counts = countBy(values.filter((value) => typeof value === "number"));
  const sorted = [...counts.keys()].sort((a, b) => a - b);
  const codes: number[] = [];
  for (const isLow of [true, false]) {
    const code = sorted.at(isLow ? 0 : -1)!;
    const rest = isLow ? sorted.slice(1) : sorted.slice(0, -1);
    if (rest.length < 2 || !(NINES.test(String(code)) || ROUND_AND_NEGATIVE.test(String(code))))
      continue;
    const neighbour = rest.at(isLow ? 0 : -1)!;
    const gap = Math.abs(neighbour - code);
    const spread = rest.at(-1)! - rest[0]!;
    const rows = counts.get(code)!;
    const isOnlyNegative = code < 0 && neighbour >= 0 && rest.length >= FEWEST_QUANTITIES;
    // -1 is also the next step below 0, and 99 a price like 49.
    const standsApart =
      code === -1
        ? isOnlyNegative && rows > 3 * counts.get(neighbour)! && rows >= 0.01 * values.length
        : isOnlyNegative ||
          (gap > spread &&
            Math.abs(code) > 9 &&
            rest.filter((value) => /9(\.99?)?$/.test(String(value))).length < rest.length / 2);
    if (standsApart && (rows > 2 || known.has(code))) codes.push(code);
  }
  return codes;
}
