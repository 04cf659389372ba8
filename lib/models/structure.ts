/** A model's weights or trees. `training/fit/structure.py` writes a list of these: one, or one for each quantile. */
export type Structure = {
  /** From the raw scores, one for each intercept, to the prediction. */
  link: "none" | "log" | "log1p" | "softmax";
  intercepts: number[];
} & ({ weights: number[][]; means: number[] } | { trees: Tree[] });

/** Each list has an item for each node. The root is the first, and a leaf's children are -1. */
export interface Tree {
  /** The first of the raw scores that its `values` add to. */
  output: number;
  left: number[];
  right: number[];
  column: number[];
  /** A row goes left if its value is at most this. */
  threshold: number[];
  /** The weight of the training rows that came this way. */
  cover: number[];
  values: number[][];
}
