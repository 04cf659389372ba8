import { expect, test } from "vitest";
import { describeColumns } from "../../project/scaffold/columns.ts";
import { draftOf } from "../../project/scaffold/draft.ts";

const draft = (columns) =>
  draftOf(
    "orders",
    describeColumns(new Map(Object.entries(columns)), () => undefined),
    {},
  );

test("a spreadsheet's day numbers are the event time", () => {
  const { time } = draft({ ordered_at: ["45360.5", "45361.25"], price: ["45360", "45361"] });
  expect(time.values).toEqual([new Date("2024-03-09T12:00Z"), new Date("2024-03-10T06:00Z")]);
});

test("a row of units below the header does not cost the event time", () => {
  const { time } = draft({
    ordered_at: ["", "2024-03-09 08:00", "2024-03-09 09:00"],
    price: ["-", "1", "2"],
  });
  expect(time.name).toBe("ordered_at");
});
