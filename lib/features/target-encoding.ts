import { deviation, mean, quantiles, range } from "../util/statistics.ts";
import type { Target } from "../workload/model.ts";
import type { Example } from "./compute.ts";
import { type Encoder, FEW_LEVELS, levelOf } from "./encoding.ts";
import { fitTermWeights, MOST_TEXTS, termVector } from "./text.ts";

/** A level's mean is pulled toward the overall mean, as if it had this many more ordinary rows. */
const SMOOTHING = 10;
const MOST_BANDS = 32;
const ROWS_PER_BAND = 50;

function isTargetEncoded(encoder: Encoder): boolean {
  return (
    encoder.kind === "text" || (encoder.kind === "category" && encoder.levels.length > FEW_LEVELS)
  );
}

/**
 * The columns whose averages by level are a category's target encoding, standardised.
 * For classes, they are a yes and no for each but the first. For a number, they are the label, and
 * what is left of it once the most telling numeric feature is allowed for: that separates a level
 * that is high in itself from one that merely goes with large values.
 */
export function encodingTargets(
  encoders: readonly Encoder[],
  examples: readonly Example[],
  target: Target,
): number[][] {
  if (!encoders.some(isTargetEncoded)) return [];
  const labels = examples.map(({ label }) => label);
  const columns =
    target.task === "regression"
      ? [labels, ...smallestResiduals(encoders, examples)]
      : range(1, target.classes.length).map((index) =>
          labels.map((label) => Number(label === index)),
        );
  return columns.map((values) => {
    const centre = mean(values);
    const spread = deviation(values) || 1;
    return values.map((value) => (value - centre) / spread);
  });
}

export function withTargetEncoding(
  encoders: readonly Encoder[],
  examples: readonly Example[],
  targets: readonly number[][],
  counts: (row: number) => boolean = () => true,
): Encoder[] {
  return encoders.map((encoder, position) => {
    if (encoder.kind === "text") {
      const rows = range(Math.max(0, examples.length - MOST_TEXTS), examples.length).filter(counts);
      const vectors = rows.map((row) =>
        termVector(encoder, levelOf(examples[row]!.features[position])),
      );
      const weights = targets.map((signal) =>
        fitTermWeights(
          vectors,
          rows.map((row) => signal[row]!),
          encoder.terms.length,
        ),
      );
      return { ...encoder, weights };
    }
    if (encoder.kind === "number" || !isTargetEncoded(encoder)) return encoder;
    const totals = new Map(
      encoder.levels.map((level) => [level, { rows: 0, sums: targets.map(() => 0) }]),
    );
    examples.forEach(({ features }, row) => {
      const total = counts(row) ? totals.get(levelOf(features[position])) : undefined;
      if (!total) return;
      total.rows++;
      targets.forEach((signal, index) => (total.sums[index]! += signal[row]!));
    });
    const effects = [...totals.values()].map(({ rows, sums }) =>
      sums.map((sum) => sum / (rows + SMOOTHING)),
    );
    return { ...encoder, effects };
  });
}

/** One column, or none if no feature is a number. */
function smallestResiduals(encoders: readonly Encoder[], examples: readonly Example[]): number[][] {
  const bands = Math.min(MOST_BANDS, Math.ceil(examples.length / ROWS_PER_BAND));
  const candidates = encoders.flatMap((encoder, position) => {
    if (encoder.kind !== "number" || encoder.min === encoder.max) return [];
    const values = examples.map(({ features }) => Number(features[position] ?? encoder.median));
    const edges = quantiles(
      values,
      range(1, bands).map((band) => band / bands),
    );
    const bandOf = values.map((value) => edges.findLastIndex((edge) => value > edge) + 1);
    const means = range(0, bands).map((band) =>
      mean(examples.filter((_, row) => bandOf[row] === band).map(({ label }) => label)),
    );
    const residuals = examples.map(({ label }, row) => label - means[bandOf[row]!]!);
    return [{ residuals, spread: deviation(residuals) }];
  });
  return candidates
    .sort((a, b) => a.spread - b.spread)
    .slice(0, 1)
    .map(({ residuals }) => residuals);
}
