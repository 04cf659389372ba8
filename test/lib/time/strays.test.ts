import { expect, test } from "vitest";
import { DAY } from "../../../lib/time/duration.ts";
import { withoutStrays } from "../../../lib/time/strays.ts";
import { range } from "../../../lib/util/statistics.ts";

const days = (numbers, count) =>
  numbers.map((day) => ({ first: day * DAY, last: day * DAY + 1000, count }));

test("a few rows far from the rest are strays, before or after", () => {
  const month = days(range(5000, 5030), 2000);
  expect(withoutStrays([...days([1, 5045, 30_000], 3), ...month])).toEqual(month);
});

test("a second era is not a stray, however small its share", () => {
  const all = [...days([1], 900), ...days(range(4000, 4030), 50_000)];
  expect(withoutStrays(all)).toEqual(all);
});

test("sparse data is kept, less what lies years away", () => {
  const weekly = days(
    range(0, 200).map((week) => week * 7),
    1,
  );
  expect(withoutStrays([...weekly, ...days([20_000], 1)])).toEqual(weekly);
  expect(withoutStrays(days([3], 1))).toHaveLength(1);
});

test("a group of any size that stands apart in the future is a stray, and one that runs on into it is not", () => {
  const month = days(range(5000, 5030), 10);
  expect(withoutStrays([...month, ...days([9000], 5000)], 5100 * DAY)).toEqual(month);
  expect(withoutStrays(month, 5010 * DAY)).toEqual(month);
});
