import { expect, test } from "vitest";
import { featureReader } from "../../../lib/features/reader.ts";
import { regression } from "../../../lib/index.ts";
import { typeErrors } from "../../support/compiler.ts";
import { orders } from "../../support/orders.ts";

const definition = (rest) => `
  import { classification, defineWorkload, eventTime, regression, z } from "millrace";
  export default defineWorkload({
    name: "orders",
    input: z.object({ placed_at: eventTime(), weight: z.number() }),
    outcome: z.object({ minutes: z.number(), tip: z.number().optional() }),
    ${rest}
  });`;

const cases = {
  input: `model: regression({ label: "minutes", features: { a: (order, { local }) => order.weight * local(order.placed_at).hour } })`,
  label: `model: regression({ label: "minutes", features: { a: (order) => order.minutes } })`,
  outcome: `model: classification({ label: "minutes", classes: {}, features: { a: ({ tip }) => tip } })`,
  annotated: `model: regression({ label: "minutes", features: { a: (order: { minutes: number }) => order.minutes } })`,
  derived: `derived: { a: { type: z.number(), from: (order) => order.minutes } }`,
  inputAsLabel: `model: regression({ label: "weight" })`,
};

test("a feature that reads an outcome does not compile", () => {
  const sources = Object.entries(cases).map(([name, rest]) => [name, definition(rest)]);
  expect(typeErrors(Object.fromEntries(sources))).toEqual({
    input: [],
    label: [expect.stringContaining("Property 'minutes' does not exist")],
    outcome: [expect.stringContaining("Property 'tip' does not exist")],
    annotated: [expect.stringContaining("Property 'minutes' is missing")],
    derived: [expect.stringContaining("Property 'minutes' does not exist")],
    inputAsLabel: [expect.stringContaining(`'"weight"' is not assignable`)],
  });
});

test("a feature that gets past the compiler still finds no outcome", () => {
  const workload = orders({
    model: regression({ label: "minutes", features: { leak: (order) => order.minutes } }),
  });
  expect(
    featureReader(workload, { settings: {} })({ placed_at: "2024-01-01", weight: 1, minutes: 9 }),
  ).toEqual([null]);
});
