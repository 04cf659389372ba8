import { uniformFloat64 } from "pure-rand/distribution/uniformFloat64";
import { mersenne } from "pure-rand/generator/mersenne";

/** Seeded random numbers: the same seed gives the same values on every machine. */
export interface Random {
  /** Uniform, from `min` up to but not including `max`. */
  between(min: number, max: number): number;
  /** A whole number from `min` to `max`, both included. */
  integer(min: number, max: number): number;
  normal(mean: number, deviation: number): number;
  chance(probability: number): boolean;
  /** One of `items`, in proportion to `weights` if given. */
  pick<T>(items: readonly T[], weights?: readonly number[]): T;
  shuffled<T>(items: readonly T[]): T[];
}

export function seededRandom(seed: number): Random {
  const source = mersenne(seed);
  const between = (min: number, max: number): number => min + uniformFloat64(source) * (max - min);
  const integer = (min: number, max: number): number => Math.floor(between(min, max + 1));
  return {
    between,
    integer,
    chance: (probability) => between(0, 1) < probability,
    normal: (mean, deviation) =>
      mean +
      deviation * Math.sqrt(-2 * Math.log(1 - between(0, 1))) * Math.cos(between(0, 2 * Math.PI)),
    pick(items, weights = items.map(() => 1)) {
      let left = between(0, 1) * weights.reduce((total, weight) => total + weight, 0);
      const index = weights.findIndex((weight) => (left -= weight) < 0);
      return items.at(index)!;
    },
    shuffled(items) {
      const result = [...items];
      for (let index = result.length - 1; index > 0; index--) {
        const other = integer(0, index);
        [result[index], result[other]] = [result[other]!, result[index]!];
      }
      return result;
    },
  };
}
