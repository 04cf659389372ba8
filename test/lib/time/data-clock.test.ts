import fc from "fast-check";
import { expect, test } from "vitest";
import { DataClock, newClockState } from "../../../lib/time/data-clock.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../../lib/time/duration.ts";
import { batchesOf } from "../../../lib/util/batches.ts";
import { seededRandom } from "../../../lib/util/random.ts";
import { range } from "../../../lib/util/statistics.ts";

const every5 = (from, count) => range(0, count).map((step) => from + step * 5 * MINUTE);

/** Where the clock stands after the batches. */
function follow(batches, wallTime = Infinity) {
  const clock = new DataClock(newClockState(), 5 * MINUTE);
  for (const times of batches) {
    const { votes, to } = clock.weighReturn(times);
    clock.state.votesBehind = votes;
    if (to !== undefined) clock.returnTo(to);
    clock.advance(times, wallTime);
  }
  return clock.state.newest;
}

const singly = (times) => times.map((time) => [time]);
const usual = every5(0, 100);

test("the worked example", () => {
  const at = (...texts) => singly(texts.map((text) => Date.parse(`1970-01-01T${text}Z`)));
  const jumped = at("09:00", "17:00", "09:05", "17:05", "17:10", "17:15");
  expect([2, 3, 6].map((count) => follow(jumped.slice(0, count)))).toEqual(
    at("09:00", "09:05", "17:15").flat(),
  );
  expect(follow([...jumped, ...at("09:10", "09:15", "09:20")])).toBe(at("09:20")[0][0]);
});

test("a minority of wrong clocks never moves it, however the arrivals are batched", () =>
  fc.assert(
    fc.property(
      fc.integer({ min: 2, max: 99_999 }),
      fc.constantFrom(-1, 1),
      fc.integer({ min: 3, max: 9 }),
      fc.integer({ min: 1, max: 60 }),
      (hours, sign, oneIn, size) => {
        const times = every5(usual.at(-1), 200);
        const mixed = times.map((time, index) =>
          index % oneIn === 1 && index < 199 ? time + sign * (hours + 17) * HOUR : time,
        );
        expect(follow([usual, ...batchesOf(mixed, size)])).toBe(times.at(-1));
      },
    ),
  ));

test("it comes back from a burst of any size and distance", () =>
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 20_000 }),
      fc.integer({ min: 1, max: 500 }),
      fc.integer({ min: 1, max: 60 }),
      (days, burst, size) => {
        const later = every5(usual.at(-1), 120);
        expect(follow([usual, every5(days * DAY, burst), ...batchesOf(later, size)])).toBe(
          later.at(-1),
        );
      },
    ),
  ));

test("it follows a real gap, and daily records at once", () => {
  expect(follow([usual, ...singly(every5(DAY, 3))])).toBe(DAY + 10 * MINUTE);
  expect(follow(singly(range(0, 20).map((day) => day * DAY)))).toBe(19 * DAY);
});

test("it never jumps into the wall clock's future", () =>
  expect(follow([usual, every5(90 * DAY, 900)], DAY)).toBe(usual.at(-1)));

test("records that trail it by any amount up to hours do not pull it back", () => {
  const random = seededRandom(1);
  const times = range(0, 3000).map((step) => step * 10 * SECOND - random.between(0, HOUR));
  expect(follow([...batchesOf(times, 100)])).toBeGreaterThan(Math.max(...times) - 15 * MINUTE);
});
