import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../../lib/util/statistics.ts";
import { trialsFor } from "../../training/fitter.ts";
import { splitAtRandom, splitByTime } from "../../training/split.ts";

const rowsOf = (count, fresh, perMoment = 1) =>
  range(0, count).map((row) => ({
    time: Math.floor(row / perMoment),
    label: Number(row % 10 < 3),
    fresh: row >= count - fresh,
  }));
const sizes = fc
  .integer({ min: 50, max: 6000 })
  .chain((count) => fc.tuple(fc.constant(count), fc.nat(count)));

test.each([splitByTime, splitAtRandom])(
  "%o keeps the gate apart, with at most half of the fresh rows",
  (split) =>
    fc.assert(
      fc.property(sizes, ([count, fresh]) => {
        const rows = rowsOf(count, fresh);
        const { learn, folds, gate, gateIsFresh, starts } = split(rows);
        expect([...learn, ...gate].sort((a, b) => a - b)).toEqual(range(0, count));
        expect(gate.length).toBeGreaterThan(0);
        expect(folds).toContain(0);
        expect(folds.slice(starts.at(-1)).some((fold) => fold !== 0)).toBe(true);
        expect(gateIsFresh).toBe(fresh >= 40);
        if (gateIsFresh)
          expect(gate.every((row) => rows[row].fresh) && gate.length <= fresh / 2).toBe(true);
      }),
      { numRuns: 60 },
    ),
);

test("by time, training is before validation, validation before the gate, and a moment is not cut", () => {
  const rows = rowsOf(1000, 0, 40);
  const { learn, folds, gate } = splitByTime(rows);
  expect(rows[gate[0]].time).toBeGreaterThan(rows[learn.at(-1)].time);
  expect(rows[folds.indexOf(0)].time).toBeGreaterThan(rows[folds.lastIndexOf(-1)].time);
});

test("at random, every slice has the same share of each label, every time", () => {
  const rows = rowsOf(1000, 0);
  const split = splitAtRandom(rows);
  expect(split.gate.filter((row) => rows[row].label).length).toBe(45);
  expect(
    split.learn.filter((row, place) => split.folds[place] === 3 && rows[row].label).length,
  ).toBe(51);
  expect(splitAtRandom(rows)).toEqual(split);
});

test("trials are shared out in full, at least one each", () => {
  const candidates = ["linear", "forest", "xgboost"].map((kind) => ({ kind }));
  expect(trialsFor(candidates, 30)).toEqual([6, 6, 18]);
  expect(trialsFor(candidates, 1)).toEqual([1, 1, 1]);
});

test("a small first model is validated on three slices in a row, and a large one on one", () => {
  const slices = (count) => [...new Set(splitByTime(rowsOf(count, 0), 0, true).folds)];
  expect([slices(600), slices(20_000)]).toEqual([
    [-1, 0, 1, 2],
    [-1, 0],
  ]);
});
