import { expect, test } from "vitest";
import { typeErrors } from "../../support/compiler.ts";
import { orders } from "../../support/orders.ts";

const definition = (aggregate, feature = "1") => `
import { classification, defineWorkload, eventTime, z } from "millrace";
export default defineWorkload({
  name: "payments",
  input: z.object({ at: eventTime(), card: z.string(), amount: z.number() }),
  outcome: z.object({ fraud: z.int() }),
  aggregates: { seen: { ${aggregate} } },
  model: classification({ label: "fraud", classes: [0, 1], features: { a: (_, { past }) => ${feature} } }),
});`;

test("past is typed from the aggregates, and a mistake in one does not compile", () => {
  const count = `by: "card", over: "1 day", value: "count"`;
  const errors = typeErrors({
    count: definition(`${count}, where: (payment) => payment.amount > 1`, "past.seen + 1"),
    text: definition(`over: "1 day", value: { last: "card" }`, "past.seen?.length"),
    missing: definition(`over: "1 day", value: { mean: "amount" }`, "past.seen + 1"),
    name: definition(count, "past.sean"),
    by: definition(`by: "cad", over: "1 day", value: "count"`),
    over: definition(`over: "1 dy", value: "count"`),
    mean: definition(`over: "1 day", value: { mean: "card" }`),
    where: definition(`${count}, where: (payment) => payment.fraud`),
  });
  const about = (text) => [expect.stringContaining(text)];
  expect(errors).toEqual({
    count: [],
    text: [],
    missing: about("possibly 'undefined'"),
    name: about("'sean'"),
    by: about('"cad"'),
    over: about('"1 dy"'),
    mean: about('"card"'),
    where: about("'fraud'"),
  });
});

test.each([
  [{ by: "depo" }, /"seen" is by "depo", and the fields are/],
  [{ by: "minutes" }, /"seen" is by the outcome "minutes"/],
  [{ over: "soon" }, /"seen" cannot be over "soon"/],
  [{ value: "median" }, /"seen" cannot have the value "median"/],
  [{ value: { sum: "note" } }, /"seen" takes the sum of "note"/],
  [{ value: { mean: "minutes" } }, /"seen" reads the outcome "minutes".*outcomeKnown/],
  [
    { where: (order) => order.weight > 1 && order.minutes > 1 },
    /"seen" has a "where" that reads the outcome/,
  ],
  [{ window: "1 day" }, /"seen".*window/],
])("a definition that was never compiled is told of %j", (change, message) =>
  expect(() =>
    orders({ aggregates: { seen: { over: "1 day", value: "count", ...change } } }),
  ).toThrow(message),
);
