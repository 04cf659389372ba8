import fc from "fast-check";
import { z } from "millrace";
import { expect, test } from "vitest";
import { fromText, fromValue } from "../../../lib/readers/raw-record.ts";
import { Rejection } from "../../../lib/readers/rejection.ts";
import { fileIds, recordId } from "../../../lib/records/ids.ts";
import { RecordParser } from "../../../lib/records/parser.ts";
import { orders } from "../../support/orders.ts";

const order = { placed_at: "2024-07-01 12:00:00", weight: 2 };
const parse = (value, workload = orders(), parts = "input and outcome") =>
  new RecordParser(workload, parts).parse(fromValue(workload, value), {});

test("columns match in any case and spacing, then by alias; a time with no zone is the workload's", () => {
  const { input } = parse({
    WHEN: "2024-07-01 12:00",
    " Weight ": "2.0",
    Boxes: "3.0",
    depot: " north",
    urgent: "YES",
  });
  expect(input).toEqual({
    placed_at: new Date("2024-07-01T10:00Z"),
    weight: 2,
    boxes: 3,
    depot: "North",
    urgent: true,
  });
});

test.each(["", " ", "NULL", "na", "N/A", "NaN", "None", "\\N", null])("%j is no value", (cell) =>
  expect(parse({ ...order, boxes: cell }).input.boxes).toBeUndefined(),
);

test("words that mean nothing in a number are kept where they can be text", () => {
  expect(parse({ ...order, note: "None" }).input.note).toBe("None");
  expect(
    parse({ ...order, country: "NA" }, orders({ input: { country: z.enum(["NA", "DE"]) } })).input
      .country,
  ).toBe("NA");
});

test.each([
  [{ weight: 0 }, "weight must be above 0", "(got 0)"],
  [{ weight: "heavy" }, "weight is not a number", '(got "heavy")'],
  [{ weight: true }, "weight is not a number", "(got true)"],
  [{ weight: [1] }, "weight must be a single value", "(got [1])"],
  [{ boxes: 1.5 }, "boxes must be a whole number", "(got 1.5)"],
  [{ minutes: -1 }, "minutes must be above 0", "(got -1)"],
  [{ weight: undefined, Gewicht: 2 }, "weight is missing", ""],
  [{ WEIGHT: 3 }, "weight is given twice, with two values", "(got [2,3])"],
])("rejects %j with a reason free of the value", (change, reason, value) =>
  expect(parse({ ...order, ...change })).toMatchObject({
    reason,
    detail: `${reason} ${value}`.trim(),
  }),
);

test("a missing column is named beside those found", () =>
  expect(parse({ when: 1e9, kilos: 2 }).detail).toBe("weight is missing (found: when, kilos)"));

test("a record is labelled only by a whole outcome, and predicting ignores outcomes", () => {
  expect(parse({ ...order, minutes: 5 }).labelled).toBe(true);
  expect(parse({ ...order, tip: 1 })).toMatchObject({ labelled: false, outcome: { tip: 1 } });
  expect(parse({ ...order, minutes: "junk" }, orders(), "input")).toMatchObject({
    labelled: false,
  });
});

test("a rule that throws rejects the record", () => {
  const workload = orders({ input: { note: z.string().refine((text) => JSON.parse(text)) } });
  expect(parse({ ...order, note: "{" }, workload).reason).toBe("a rule of the workload failed");
});

test("no JSON value and no text makes the parser throw", () => {
  const workload = orders({ headerless: true });
  const parser = new RecordParser(workload, "input and outcome");
  const fields = fc.dictionary(
    fc.constantFrom(...parser.fields.map(({ name }) => name), "__proto__"),
    fc.jsonValue(),
  );
  fc.assert(
    fc.property(
      fc.oneof(
        fc.json(),
        fc.string({ unit: "binary" }),
        fields.map((value) => JSON.stringify({ ...order, ...value })),
      ),
      (text) => {
        const result = parser.parse(fromText(workload, text), {});
        expect(result instanceof Rejection || result.input.weight > 0).toBe(true);
      },
    ),
  );
});

test("deep and large messages are refused by their limits", () => {
  expect(fromText(orders(), "[".repeat(100_000)).reason).toMatch(/32 levels/);
  expect(fromText(orders(), `"${"x".repeat(2 ** 20)}"`).reason).toMatch(/1 MiB/);
});

test("an id is the stored format: it ignores nulls, spelling and new fields", () => {
  const id = (value, workload = orders()) => recordId(workload, parse(value, workload).input);
  // sha256("placed_at=1719828000000;weight=2;")
  expect(id(order)).toBe("8536866ee24875f8a4ab0faba923bc55");
  expect(id({ weight: "2.0", when: "2024-07-01T10:00:00Z", note: "x" })).toBe(id(order));
  expect(id(order, orders({ identity: undefined }))).toBe(id(order));
  expect(id({ ...order, note: "A-7" }, orders({ input: { note: z.string() }, key: "note" }))).toBe(
    "A-7",
  );
});

test("equal rows of a file differ by occurrence only when there is no event time", () => {
  const twice = (workload) => new Set([{ weight: 1 }, { weight: 1 }].map(fileIds(workload))).size;
  expect(twice(orders())).toBe(1);
  expect(twice(orders({ input: { placed_at: z.date() } }))).toBe(2);
});
