import { sum } from "../util/statistics.ts";
import type { Tree } from "./structure.ts";

/** One column on the path from the root. */
interface Step {
  column: number;
  /** The share of the training rows that its splits let through, and whether they let this row through. */
  share: number;
  passes: number;
  /** At place k of the path: the weight of all subsets of k of its columns. */
  weight: number;
}

/**
 * Adds a tree's exact Shapley values for one row to `totals`, by the path-dependent TreeSHAP of
 * Lundberg and others (2020). `totals` has a list for each output, with an item for each of the row's
 * columns and a last one for the tree's mean.
 *
 * Take a tree that splits on A and then, on the right, on B. Its leaves are 0 (half of the training rows),
 * 10 and 30 (a quarter each), and the row reaches 30.
 *
 * 1. With neither column known, the tree gives its mean, 10. With A alone it gives 20, and with B alone 15.
 * 2. A adds 10 if it comes first, and 15 if it comes after B. Its value is their mean, 12.5.
 * 3. B adds 5 or 10, so its value is 7.5. Together with the mean, they make 30.
 *
 * No subset is listed. On the way down, the path carries the weight of the subsets of each size, and
 * each leaf pays every column of its path.
 */
export function addTreeShap(
  tree: Tree,
  row: ArrayLike<number>,
  totals: readonly Float64Array[],
): void {
  const { left, right, column, threshold, cover, values, output } = tree;
  const pay = (leaf: number, place: number, share: number): void =>
    values.forEach((each, index) => (totals[output + index]![place]! += share * each[leaf]!));

  const visit = (node: number, path: Step[]): void => {
    if (left[node]! < 0) {
      pay(
        node,
        row.length,
        path.reduce((reach, { share }) => reach * share, 1),
      );
      for (let place = 1; place < path.length; place++) {
        const step = path[place]!;
        pay(node, step.column, sum(weightsWithout(path, step)) * (step.passes - step.share));
      }
      return;
    }
    const split = column[node]!;
    // The one column beyond the row's marks it as recent, as it does every row that is scored.
    if (split >= row.length) return visit(right[node]!, path);
    const taken = row[split]! <= threshold[node]! ? left[node]! : right[node]!;
    const earlier = path.find((step) => step.column === split);
    const rest = earlier ? without(path, earlier) : path;
    for (const child of [left[node]!, right[node]!]) {
      const share =
        ((earlier?.share ?? 1) * cover[child]!) / (cover[left[node]!]! + cover[right[node]!]!);
      const passes = child === taken ? (earlier?.passes ?? 1) : 0;
      if (share > 0 || passes > 0)
        visit(child, extended(rest, { column: split, share, passes, weight: 0 }));
    }
  };
  visit(0, [{ column: -1, share: 1, passes: 1, weight: 1 }]);
}

function extended(path: readonly Step[], added: Step): Step[] {
  const size = path.length + 1;
  return [...path, added].map(({ column, share, passes, weight }, place) => ({
    column,
    share,
    passes,
    weight:
      (added.share * weight * (size - 1 - place) +
        added.passes * (path[place - 1]?.weight ?? 0) * place) /
      size,
  }));
}

/** The weights that the path had before it was extended by `step`. */
function weightsWithout(path: readonly Step[], { share, passes }: Step): number[] {
  const size = path.length;
  const weights = new Array<number>(size - 1);
  let above = 0;
  for (let place = size - 2; place >= 0; place--) {
    above = weights[place] =
      passes === 0
        ? (path[place]!.weight * size) / (share * (size - 1 - place))
        : (path[place + 1]!.weight * size - share * above * (size - 2 - place)) / (place + 1);
  }
  return weights;
}

function without(path: readonly Step[], step: Step): Step[] {
  const weights = weightsWithout(path, step);
  return path
    .filter((other) => other !== step)
    .map(({ column, share, passes }, place) => ({
      column,
      share,
      passes,
      weight: weights[place]!,
    }));
}
