import { parseNumber } from "../readers/numbers.ts";
import type { Conventions } from "../readers/rows.ts";
import { parseTime } from "../time/parse.ts";
import type { TimeZone } from "../time/zone.ts";
import type { Field, Value } from "../workload/schema.ts";

export class Unreadable {
  constructor(readonly why: string) {}
}

/** A wall time in the hour that clocks repeat. It stands for the first of the two instants. */
export class RepeatedTime extends Date {
  constructor(
    first: number,
    readonly last: number,
  ) {
    super(first);
  }
}

export type CellReader = (cell: unknown, conventions: Conventions) => Value | Unreadable;
type ScalarReader = (
  cell: string | number | boolean,
  conventions: Conventions,
) => Value | Unreadable;

const NOTHING = /^(null|na|n\/a|#n\/a|nan|nat|<na>|\\n)$/i;
/** These are real values of some text fields, but never of a number or a time. */
const NO_QUANTITY = /^(none|nil|-|\?)$/i;
const TRUTH = new Map([
  ...["true", "t", "yes", "y", "1", "1.0"].map((word) => [word, true] as const),
  ...["false", "f", "no", "n", "0", "0.0"].map((word) => [word, false] as const),
]);

const NOT_SCALAR = new Unreadable("must be a single value");
const NOT_A_NUMBER = new Unreadable("is not a number");
const NOT_A_TIME = new Unreadable("is not a date and time");
const NOT_A_BOOLEAN = new Unreadable("must be true or false");
const INEXACT = new Unreadable("has too many digits for a JSON number; send it as text");
const WHICH_MARK = new Unreadable(
  "has a comma that may mark decimals or thousands; set decimal to comma or point",
);
const WHICH_ORDER = new Unreadable(
  "may have the day or the month first; set dateOrder to dmy or mdy",
);

/** Makes the function that turns a cell of any source into a field's type; undefined is "no value". */
export function cellReader(field: Field, zone: TimeZone): CellReader {
  const read = scalarReader(field, zone);
  return (cell, conventions) => {
    if (cell === null || cell === undefined || Number.isNaN(cell)) return undefined;
    if (typeof cell === "number" || typeof cell === "boolean") return read(cell, conventions);
    if (typeof cell !== "string")
      return cell instanceof Date ? read(cell.toISOString(), {}) : NOT_SCALAR;
    const text = cell.trim();
    if (text === "") return undefined;
    const value = read(text, conventions);
    return value instanceof Unreadable && (NOTHING.test(text) || NO_QUANTITY.test(text))
      ? undefined
      : value;
  };
}

function scalarReader(field: Field, zone: TimeZone): ScalarReader {
  switch (field.type) {
    case "text":
      return textReader(field);
    case "boolean":
      return (cell) => TRUTH.get(String(cell).toLowerCase()) ?? NOT_A_BOOLEAN;
    case "time":
      return (cell, { dateOrder }) => {
        const time = typeof cell === "boolean" ? undefined : parseTime(cell, dateOrder);
        if (typeof time !== "object") return time ? WHICH_ORDER : NOT_A_TIME;
        if (time.offset !== undefined) return new Date(time.wall - time.offset);
        const [first, last] = zone.instantsAt(time.wall);
        return first === last ? new Date(first) : new RepeatedTime(first, last);
      };
    default:
      return (cell, { decimal }) => {
        const value = typeof cell === "string" ? parseNumber(cell, decimal) : cell;
        if (value === "ambiguous") return WHICH_MARK;
        // Adding zero turns -0 into 0, which keeps ids equal.
        return typeof value === "number" && Number.isFinite(value) ? value + 0 : NOT_A_NUMBER;
      };
  }
}

function textReader({ codes = [], synonyms = {} }: Field): ScalarReader {
  const exact = new Set(codes);
  const spellings = [...Object.entries(synonyms), ...codes.map((code) => [code, code] as const)];
  const known = new Map(spellings.map(([spelling, code]) => [codeKey(spelling), code]));
  return (cell) => {
    if (Number.isInteger(cell) && !Number.isSafeInteger(cell)) return INEXACT;
    const text = String(cell);
    if (exact.has(text)) return text;
    const code = known.size > 0 ? known.get(codeKey(text)) : undefined;
    // Passing through UTF-8 replaces half characters, as storing the text would.
    return code ?? (NOTHING.test(text) ? undefined : Buffer.from(text.normalize()).toString());
  };
}

function codeKey(text: string): string {
  return text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/^(\d+)[.,]0+$/, "$1");
}
