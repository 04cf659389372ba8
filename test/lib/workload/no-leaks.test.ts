import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { regression } from "../../../lib/index.ts";
import { featureReader } from "../../../lib/models/scorer.ts";
import { PACKAGE_ROOT } from "../../../project/paths.ts";
import { scratch, write } from "../../support/files.ts";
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
  const folder = scratch();
  const files = Object.entries(cases).map(([name, rest]) => [
    name,
    write(definition(rest), `${name}.mts`, folder),
  ]);
  // Against the built declarations, as a user's project sees them.
  const program = ts.createProgram(
    files.map(([, file]) => file),
    {
      strict: true,
      skipLibCheck: true,
      module: ts.ModuleKind.NodeNext,
      types: [],
      paths: { millrace: [join(PACKAGE_ROOT, "dist/lib/index.d.ts")] },
    },
  );
  const errors = files.map(([name, file]) => [
    name,
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " ")),
  ]);
  expect(Object.fromEntries(errors)).toEqual({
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
