import { evidenceIn } from "../lib/models/rarity.ts";
import { DAY } from "../lib/time/duration.ts";
import { seededRandom } from "../lib/util/random.ts";
import { range } from "../lib/util/statistics.ts";

export interface SplitRow {
  time: number;
  label: number;
  /** Newer than anything that the champion was trained on. */
  fresh: boolean;
  /** One of the rows of the champion's own gate. */
  heldOut?: boolean;
  /** Set only where a class is rare. */
  rare?: boolean | undefined;
}

export interface TrainingSplit {
  /** The rows to learn from, as positions in the input, oldest first. */
  learn: number[];
  /** For each of those, the fold in which it is validated; -1 if it is only trained on. */
  folds: number[];
  /** The places in `learn` at which training could start, the longest history first. */
  starts: number[];
  /** The last place from which the training rows span a whole day. */
  lastFullDay: number;
  /** The rows that only the gate sees. */
  gate: number[];
  /** Whether the champion has not seen them either. */
  gateIsFresh: boolean;
  /** How long before the gate's rows the learning stops. */
  gap?: number;
}

const HELD_SHARE = 0.15;
const FEWEST_GATE_ROWS = 20;
const FEWEST_HISTORY_ROWS = 100;
const HISTORY_STEP = 4;
/** Up to this size, one validation slice is too noisy to tune on. */
const CROSS_VALIDATION_ROWS = 5000;
const FOLDS = 5;
/** In the order of time, slices are added until they have this many rows together. */
const STEADY_VALIDATION_ROWS = 1000;
const FOLDS_IN_TIME = 3;

/** With few rare rows, the held-out slices grow to this share, so as to have some of them. */
const LARGEST_HELD_SHARE = 0.25;
const FEWEST_RARE_HISTORY_ROWS = 10;

/** The rows that can tell two models apart: where a class is rare, only its own. */
export function countTelling(rows: readonly Pick<SplitRow, "rare">[]): number {
  return rows.filter(({ rare = true }) => rare).length;
}

/**
 * Oldest to newest: training, validation, gate. `rows` are in time order. A model in service knows no
 * label of the last `labelDelay`, so where that leaves it half of its rows, the gate's model does not either.
 */
export function splitByTime(
  rows: readonly SplitRow[],
  labelDelay = 0,
  isFirstModel = false,
): TrainingSplit {
  const firstFresh = rows.length - rows.filter(({ fresh }) => fresh).length;
  const gateIsFresh = countTelling(rows.slice(firstFresh)) >= 2 * FEWEST_GATE_ROWS;
  const isRare = rows[0]!.rare !== undefined;
  const heldShare = isRare
    ? Math.min(
        LARGEST_HELD_SHARE,
        Math.max(HELD_SHARE, (2 * FEWEST_GATE_ROWS) / countTelling(rows)),
      )
    : HELD_SHARE;
  /** Where a held-out slice starts that ends at `end`. It takes at most half of the fresh rows. */
  const sliceStart = (end: number): number => {
    const share = Math.ceil(end * heldShare);
    const start =
      end - (gateIsFresh ? Math.min(share, Math.ceil((end - firstFresh - 1) / 2)) : share);
    // Rows of one moment stay on one side.
    return range(start, end).find((index) => rows[index]!.time > rows[index - 1]!.time) ?? start;
  };
  const gateStart = sliceStart(rows.length);
  const known = rows.findIndex(({ time }) => time > rows[gateStart]!.time - labelDelay);
  const oldestWanted = gateIsFresh ? firstFresh : 0;
  const hasGap =
    labelDelay > 0 &&
    known - oldestWanted >= (gateStart - oldestWanted) / 2 &&
    countTelling(rows.slice(oldestWanted, known)) >= 2 * FEWEST_GATE_ROWS;
  const learnEnd = hasGap ? Math.min(known, gateStart) : gateStart;
  // Each slice is validated on what came before it. A retraining has one, since older ones are of the world before a change.
  const edges = [sliceStart(learnEnd)];
  const isNoisy = (): boolean =>
    evidenceIn({
      rows: learnEnd - edges[0]!,
      rareRows: countTelling(rows.slice(edges[0], learnEnd)),
    }) < STEADY_VALIDATION_ROWS;
  while (
    isFirstModel &&
    edges.length < FOLDS_IN_TIME &&
    isNoisy() &&
    countTelling(rows.slice(0, sliceStart(edges[0]!))) >= 2 * FEWEST_GATE_ROWS
  )
    edges.unshift(sliceStart(edges[0]!));
  const validationStart = edges.at(-1)!;

  const starts = new Set([0]);
  for (
    let size = validationStart / HISTORY_STEP;
    size >= FEWEST_HISTORY_ROWS;
    size /= HISTORY_STEP
  ) {
    starts.add(validationStart - Math.floor(size));
  }
  if (validationStart - firstFresh >= FEWEST_HISTORY_ROWS) starts.add(firstFresh);
  return {
    learn: range(0, learnEnd),
    folds: range(0, learnEnd).map((index) => edges.findLastIndex((edge) => index >= edge)),
    starts: [...starts]
      .filter(
        (start) =>
          start === 0 ||
          countTelling(rows.slice(start, validationStart)) >= FEWEST_RARE_HISTORY_ROWS,
      )
      .sort((a, b) => a - b),
    lastFullDay: rows.findLastIndex(({ time }) => time <= rows[validationStart - 1]!.time - DAY),
    gate: range(gateStart, rows.length),
    gateIsFresh,
    ...(hasGap && { gap: labelDelay }),
  };
}

/** For records with no event time: seeded, with labels spread evenly over the slices. */
export function splitAtRandom(rows: readonly SplitRow[]): TrainingSplit {
  const stratified = seededRandom(SEED)
    .shuffled(range(0, rows.length))
    .sort((a, b) => rows[a]!.label - rows[b]!.label);
  const fresh = stratified.filter((index) => rows[index]!.fresh);
  const gateIsFresh = countTelling(rows.filter((row) => row.fresh)) >= 2 * FEWEST_GATE_ROWS;
  // With too few new rows, the champion's own gate is the one place where the two can meet.
  const heldOut = stratified.filter((index) => rows[index]!.heldOut);
  const pool = gateIsFresh ? fresh : heldOut.length >= FEWEST_GATE_ROWS ? heldOut : stratified;
  const most = pool === heldOut ? pool.length : Math.floor(pool.length / 2);
  const size = Math.min(Math.ceil(rows.length * HELD_SHARE), most);
  const gate = new Set(
    range(0, size).map((step) => pool[Math.floor(((step + 0.5) * pool.length) / size)]!),
  );

  const rest = stratified.filter((index) => !gate.has(index));
  const evidence = evidenceIn({
    rows: rest.length,
    rareRows: countTelling(rest.map((index) => rows[index]!)),
  });
  const validated = evidence <= CROSS_VALIDATION_ROWS ? FOLDS : 1;
  const foldOf = new Map(
    rest.map((index, place) => [index, place % FOLDS < validated ? place % FOLDS : -1]),
  );
  const learn = rest.toSorted((a, b) => a - b);
  return {
    learn,
    folds: learn.map((index) => foldOf.get(index)!),
    starts: [0],
    lastFullDay: 0,
    gate: [...gate],
    gateIsFresh,
  };
}

export const SEED = 1;
