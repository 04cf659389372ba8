import fc from "fast-check";
import { expect, test } from "vitest";
import { decimalMarkShownBy, parseNumber } from "../../../lib/readers/numbers.ts";

test.each([
  ["1.0", 1],
  ["-.5", -0.5],
  ["1.5E+02", 150],
  ["１２", 12],
  ["−3", -3],
  ["$1,234.50", 1234.5],
  ["12,5 €", 12.5],
  ["(4.20)", -4.2],
  ["4.20-", -4.2],
  ["1'234.5", 1234.5],
  ["1\u00a0234,5", 1234.5],
  ["0,125", 0.125],
  ["1,234", "ambiguous"],
])("reads %j as %j", (text, value) => expect(parseNumber(text)).toBe(value));

test.each(["0x10", "Infinity", "1.5 km", "about 3", "1,23,4", "1 2", "#DIV/0!", "1.2.3", "--1"])(
  "refuses %j",
  (text) => expect(parseNumber(text)).toBeUndefined(),
);

test("a number in the other convention is refused, not misread", () => {
  expect(parseNumber("12,5", "point")).toBeUndefined();
  expect(parseNumber("12.5", "comma")).toBeUndefined();
});

test.each([
  ["en-US", "point"],
  ["de-DE", "comma"],
  ["fr-FR", "comma"],
  ["de-CH", "point"],
])("any amount written for %s reads back, and never points to the wrong mark", (locale, mark) =>
  fc.assert(
    fc.property(
      fc.integer({ min: -1e9, max: 1e9 }),
      fc.constantFrom(1, 100, 1000),
      (whole, parts) => {
        const text = (whole / parts).toLocaleString(locale);
        expect(parseNumber(text, mark)).toBe(whole / parts);
        expect([mark, "ambiguous", undefined]).toContain(decimalMarkShownBy(text));
      },
    ),
  ),
);
