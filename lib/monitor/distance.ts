import { sum } from "../util/statistics.ts";

/** Counts as shares of their total; all zero if there are none. */
export function sharesOf(counts: readonly number[]): number[] {
  const total = sum(counts) || 1;
  return counts.map((count) => count / total);
}

/** As Vertex AI defines it: in bits and with no square root, so from 0 to 1. */
export function jensenShannon(p: readonly number[], q: readonly number[]): number {
  const half = (own: number, other: number): number =>
    own > 0 ? (own / 2) * Math.log2((2 * own) / (own + other)) : 0;
  return Math.max(0, sum(p.map((share, bin) => half(share, q[bin]!) + half(q[bin]!, share))));
}

/** The largest difference in any one share. */
export function lInfinity(p: readonly number[], q: readonly number[]): number {
  return Math.max(0, ...p.map((share, bin) => Math.abs(share - q[bin]!)));
}

/**
 * The divergence that chance alone gives two samples of one distribution. `spread` is the sum of
 * the inverses of their sizes. A bin too rare to be hit adds about half its share.
 */
export function jensenShannonByChance(shares: readonly number[], spread: number): number {
  return sum(shares.map((share) => Math.min(share / 2, ((1 - share) * spread) / (8 * Math.LN2))));
}

/** Two standard errors of the share that varies most. */
export function lInfinityByChance(shares: readonly number[], spread: number): number {
  return 2 * Math.sqrt(Math.max(0, ...shares.map((share) => share * (1 - share))) * spread);
}
