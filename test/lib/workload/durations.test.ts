import { reducer, z } from "millrace";
import { expect, test } from "vitest";
import { typeErrors } from "../../support/compiler.ts";

const counter = (lateness, every) => ({
  window: z.object({}),
  subject: [],
  lateness,
  initial: () => 0,
  onEvent: () => [],
  tick: { every, on: () => [] },
});

test("a reducer takes durations and milliseconds alike", () => {
  for (const given of [counter("5 minutes", "1h"), counter(() => 300_000, 3_600_000)]) {
    const { spec } = reducer(given);
    expect([spec.lateness({}), spec.tick.every]).toEqual([300_000, 3_600_000]);
  }
  expect(() => reducer(counter("5 minuets", 1))).toThrow(/"lateness" cannot be "5 minuets"/);
});

test("a malformed duration does not compile", () => {
  const source = (text) => `export const span: import("millrace").Duration = "${text}";`;
  const errors = typeErrors({
    good: source("1.5 days"),
    unit: source("7 dyas"),
    bare: source("7"),
  });
  expect(Object.values(errors).map((each) => each.length)).toEqual([0, 1, 1]);
});
