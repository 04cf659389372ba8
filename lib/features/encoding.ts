import type { FeatureCell, FeatureRow } from "./compute.ts";

export interface NumberEncoder {
  kind: "number";
  name: string;
  /** Stands in for a missing value. */
  median: number;
  sometimesMissing: boolean;
  min: number;
  max: number;
  /** Whether linear models get the logarithm. `mean` and `deviation` are of what they get. */
  skewed: boolean;
  mean: number;
  deviation: number;
}

export interface CategoryEncoder {
  kind: "category";
  name: string;
  /** In natural order. The empty level is the missing value. */
  levels: string[];
  shares: number[];
  /** For many levels only: by level, how far its labels lie from the usual, in deviations. */
  effects?: number[][];
}

/** What was learnt about one feature from the training rows. */
export type Encoder = NumberEncoder | CategoryEncoder;

/** Linear models need scaled numbers and one-hot categories; trees do better with fewer columns. */
export type MatrixStyle = "linear" | "trees";

/** Above this many levels, a category is also described by how common it is and by its effect. */
export const FEW_LEVELS = 12;
const MOST_ONE_HOT_LEVELS = 64;

interface ColumnWriter {
  width: number;
  /** The matrix starts as zeros. */
  write(cell: FeatureCell, matrix: Float32Array, at: number): void;
}

/** Turns feature rows into the matrix that a model takes. */
export class MatrixEncoder {
  readonly width: number;
  readonly #writers: ColumnWriter[];

  constructor(encoders: readonly Encoder[], style: MatrixStyle) {
    this.#writers = encoders.map((encoder) =>
      encoder.kind === "number" ? numberWriter(encoder, style) : categoryWriter(encoder, style),
    );
    this.width = this.#writers.reduce((total, { width }) => total + width, 0);
  }

  encode(rows: readonly FeatureRow[]): Float32Array {
    const matrix = new Float32Array(rows.length * this.width);
    rows.forEach((row, index) => this.write(row, matrix, index));
    return matrix;
  }

  write(row: FeatureRow, matrix: Float32Array, rowIndex: number): void {
    let at = rowIndex * this.width;
    this.#writers.forEach((writer, index) => {
      writer.write(row[index] ?? null, matrix, at);
      at += writer.width;
    });
  }
}

export function levelOf(cell: FeatureCell | undefined): string {
  return String(cell ?? "");
}

export function unskew(value: number, skewed: boolean): number {
  return skewed ? Math.log1p(value) : value;
}

function numberWriter(encoder: NumberEncoder, style: MatrixStyle): ColumnWriter {
  const { median, sometimesMissing, min, max, skewed, mean, deviation } = encoder;
  // A line would run on past the training range, so values stop at its ends.
  const scale = (value: number): number =>
    (unskew(Math.min(max, Math.max(min, value)), skewed) - mean) / deviation;
  if (min === max && !sometimesMissing) return { width: 0, write: () => undefined };
  return {
    width: sometimesMissing ? 2 : 1,
    write(cell, matrix, at) {
      const value = typeof cell === "number" ? cell : median;
      matrix[at] = style === "linear" ? scale(value) : value;
      if (sometimesMissing && typeof cell !== "number") matrix[at + 1] = 1;
    },
  };
}

function categoryWriter(
  { levels, shares, effects }: CategoryEncoder,
  style: MatrixStyle,
): ColumnWriter {
  const indexOf = new Map(levels.map((level, index) => [level, index]));
  const effectWidth = effects?.[0]?.length ?? 0;
  if (effects && style === "trees") {
    return {
      width: 2 + effectWidth,
      write(cell, matrix, at) {
        const index = indexOf.get(levelOf(cell));
        matrix[at] = index ?? levels.length / 2;
        if (index === undefined) return;
        matrix[at + 1] = shares[index]!;
        matrix.set(effects[index]!, at + 2);
      },
    };
  }
  const commonest = [...levels.keys()]
    .sort((a, b) => shares[b]! - shares[a]!)
    .slice(0, MOST_ONE_HOT_LEVELS);
  const columnOf = new Map(commonest.map((index, position) => [index, position]));
  return {
    width: commonest.length + effectWidth,
    write(cell, matrix, at) {
      const index = indexOf.get(levelOf(cell));
      if (index === undefined) return;
      const position = columnOf.get(index);
      if (position !== undefined) matrix[at + position] = 1;
      if (effects) matrix.set(effects[index]!, at + commonest.length);
    },
  };
}
