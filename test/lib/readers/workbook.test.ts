import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { field, z } from "../../../lib/index.ts";
import { orders } from "../../support/orders.ts";
import { read } from "../../support/read.ts";
import { workbook } from "../../support/workbook.ts";

const HEADER = ["when", "weight", "note", "urgent", "start"];
const workload = orders({
  input: { start: field(z.number(), { unit: "time of day" }).optional() },
});

test("cells keep their meaning, and each sheet with the table's header is read", async () => {
  const warnings = [];
  const sheets = {
    About: [["Made by the depot"]],
    March: [
      ["Orders of March"],
      [],
      HEADER,
      [{ days: 45360.416666666664 }, 0.1, 'two\nlines, "quoted"', true, { days: 0.75 }],
    ],
    April: [HEADER, [{ days: 45383 }, 1.25, 7, null, null]],
  };
  expect(await read(workload, workbook(sheets), { warn: (text) => warnings.push(text) })).toEqual([
    {
      placed_at: "2024-03-09T09:00:00.000Z",
      weight: 0.1,
      note: 'two\nlines, "quoted"',
      urgent: true,
      start: 18,
    },
    { placed_at: "2024-03-31T22:00:00.000Z", weight: 1.25, note: "7" },
  ]);
  expect(warnings).toContainEqual(expect.stringMatching(/and not "About"/));
});

test.each([
  ["that unpacks too far", workbook({ A: " ".repeat(2 ** 28) }), /limit of 256 MiB/],
  [
    "with one far cell",
    workbook({ A: '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>' }),
    /limit of 20,000,000 cells/,
  ],
  ["that is cut short", workbook({ A: [HEADER] }).subarray(0, 300), /cannot be read/],
  ["with no cell", workbook({ A: [] }), /is empty/],
  ["that is another archive", zipSync({ "a.csv": new Uint8Array(9) }), /Unpack it/],
])("a workbook %s is refused", (_, content, message) =>
  expect(read(workload, content)).rejects.toThrow(message),
);
