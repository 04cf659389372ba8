import { countBy } from "../util/statistics.ts";

/** A feature that is free text. */
export interface TextEncoder {
  kind: "text";
  name: string;
  /** Words and pairs of words, the commonest first. */
  terms: string[];
  /** By term, its inverse document frequency. */
  rarities: number[];
  /** The terms that get a column of their own, by their place. */
  flagged: number[];
  /** For each of the target encoding's columns, the weight of each term. */
  weights: number[][];
}

/** A text's TF-IDF vector of length 1, as the places of its terms and their values. */
export interface TermVector {
  places: number[];
  values: number[];
}

const MOST_TERMS = 50_000;
const MOST_FLAGGED = 40;
const MOST_WORDS = 1000;
/** The vocabulary and the weights are learnt from at most so many rows, the newest. */
export const MOST_TEXTS = 50_000;
/** From this many texts on, a term that only one of them has is left out. */
const MANY_TEXTS = 5000;
const PENALTY = 1;
const ITERATIONS = 25;

/** Scripts without spaces count each character as a word, so that pairs stand for their words. */
const WORD =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{Extended_Pictographic}]|(?:\d+\.(?=\d))?[\p{L}\p{M}\p{N}]+(?:'\p{L}+)?/gu;

export function wordsOf(text: string): string[] {
  return (
    text
      .slice(0, 20 * MOST_WORDS)
      .normalize("NFKC")
      .toLowerCase()
      .match(WORD)
      ?.slice(0, MOST_WORDS) ?? []
  );
}

function termsOf(text: string): Map<string, number> {
  const words = wordsOf(text);
  return countBy([...words, ...words.slice(1).map((word, index) => `${words[index]} ${word}`)]);
}

/** Learns the vocabulary. The weights come with the target encoding. */
export function fitText(name: string, all: readonly string[]): TextEncoder {
  const texts = all.slice(-MOST_TEXTS);
  const found = new Map<string, number>();
  for (const [index, text] of texts.entries()) {
    // Once the map is large, a term that has not come yet is too rare to be kept.
    const isFull = index > 0 && found.size > 20 * MOST_TERMS;
    for (const term of termsOf(text).keys())
      if (!isFull || found.has(term)) found.set(term, (found.get(term) ?? 0) + 1);
  }
  const kept = [...found]
    .filter(([, rows]) => rows > 1 || texts.length < MANY_TEXTS)
    .sort((a, b) => b[1] - a[1])
    .slice(0, MOST_TERMS);
  const isTelling = ([term, rows]: [string, number]): boolean =>
    !term.includes(" ") && rows >= 10 && rows < 0.95 * texts.length;
  return {
    kind: "text",
    name,
    terms: kept.map(([term]) => term),
    rarities: kept.map(([, rows]) =>
      Number((1 + Math.log((1 + texts.length) / (1 + rows))).toFixed(3)),
    ),
    flagged: [...kept.keys()].filter((place) => isTelling(kept[place]!)).slice(0, MOST_FLAGGED),
    weights: [],
  };
}

const placesByTerms = new WeakMap<string[], Map<string, number>>();

export function termVector({ terms, rarities }: TextEncoder, text: string): TermVector {
  const placeOf = placesByTerms.get(terms) ?? new Map(terms.map((term, place) => [term, place]));
  placesByTerms.set(terms, placeOf);
  const places: number[] = [];
  const values: number[] = [];
  for (const [term, times] of termsOf(text)) {
    const place = placeOf.get(term);
    if (place === undefined) continue;
    places.push(place);
    values.push((1 + Math.log(times)) * rarities[place]!);
  }
  const length = Math.hypot(...values);
  return { places, values: values.map((value) => value / length) };
}

export function scoreOf({ places, values }: TermVector, weights: ArrayLike<number>): number {
  let score = 0;
  for (let index = 0; index < places.length; index++)
    score += values[index]! * weights[places[index]!]!;
  return score;
}

/** Ridge regression on the terms, by conjugate gradients, which never needs the matrix whole. */
export function fitTermWeights(
  rows: readonly TermVector[],
  targets: readonly number[],
  terms: number,
): number[] {
  const spread = (
    onto: Float64Array,
    factorOf: (row: TermVector, index: number) => number,
  ): Float64Array => {
    rows.forEach((row, index) => {
      const factor = factorOf(row, index);
      for (let at = 0; at < row.places.length; at++)
        onto[row.places[at]!]! += factor * row.values[at]!;
    });
    return onto;
  };
  const dot = (one: Float64Array, other: Float64Array): number =>
    one.reduce((total, value, place) => total + value * other[place]!, 0);
  const weights = new Float64Array(terms);
  const residual = spread(new Float64Array(terms), (_, index) => targets[index]!);
  const direction = residual.slice();
  let size = dot(residual, residual);
  const smallEnough = size * 1e-7;
  for (let iteration = 0; iteration < ITERATIONS && size > smallEnough; iteration++) {
    const change = spread(
      direction.map((value) => PENALTY * value),
      (row) => scoreOf(row, direction),
    );
    const step = size / dot(direction, change);
    for (let place = 0; place < terms; place++) {
      weights[place]! += step * direction[place]!;
      residual[place]! -= step * change[place]!;
    }
    const before = size;
    size = dot(residual, residual);
    for (let place = 0; place < terms; place++)
      direction[place] = residual[place]! + (size / before) * direction[place]!;
  }
  return Array.from(weights, (weight) => Math.round(weight * 1e5) / 1e5);
}
