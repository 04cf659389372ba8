import { parseNumber } from "../../lib/readers/numbers.ts";
import type { Conventions } from "../../lib/readers/rows.ts";
import { splitQuantity, TIME_OF_DAY } from "../../lib/readers/units.ts";
import { cellReader, Unreadable } from "../../lib/records/cells.ts";
import { SECOND } from "../../lib/time/duration.ts";
import { TimeZone } from "../../lib/time/zone.ts";
import { countBy, sum } from "../../lib/util/statistics.ts";
import type { FieldType, Value, Field } from "../../lib/workload/schema.ts";

/** How a column is to be read, and what that gives. */
export interface Reading {
  type: Exclude<FieldType, "integer">;
  values: Value[];
  unit?: string | undefined;
  missing?: (number | string)[] | undefined;
  /** Its text NA is a code like its other values, and no gap. */
  hasCodeNa?: boolean;
}

type Form = Pick<Reading, "type" | "unit">;

const UTC = new TimeZone("UTC");
/** A few bad cells are rejects to come, and do not make a column text. */
const TOLERATED = 0.02;
/** A column that mixes units is better kept as text, from which a feature still takes the number. */
const TOLERATED_WITH_UNIT = 0.005;
const CODE_NAME = /(^|_)(id|code|zip|zipcode|postcode|uuid|key)$/;
const TIME_NAME =
  /(^|_)(time|timestamp|ts|date|datetime|epoch|at|on|created|updated)(_(ms|s|utc|unix))?$/;
const DURATION_NAME = /duration|elapsed|length|run_?time|taken|spent|wait|delay/;
/** Such as 2.4.10. A date with points has a whole year, or two digits in every part. */
const VERSION = /^(?!\d\d\.\d\d\.\d\d$)\d\d?\.\d\d?\.\d\d?$/;
const NO_VALUE_WORD =
  /^(unknown|unk|missing|undefined|not (available|applicable|known|reported|given)|n\.?[ad]\.?|tb[ad]|#\w+[!?/\d]*|[-–—.?*x]+)$/i;
const MOST_MISSING_WORDS = 5;
/** A column with no more different numbers than this is as likely a scale, with words among its steps. */
const FEW_NUMBERS = 20;

export function textsOf(cells: readonly unknown[]): string[] {
  return cells.flatMap((cell) =>
    typeof cell === "string" && cell.trim() !== "" ? [cell.trim()] : [],
  );
}

/** Undefined for a column with no single values. */
export function readingOf(
  name: string,
  cells: readonly unknown[],
  conventions: Conventions,
): Reading | undefined {
  for (const form of formsToTry(name, cells)) {
    const reading = read(form, cells, conventions);
    if (reading) return reading;
  }
  return undefined;
}

function* formsToTry(name: string, cells: readonly unknown[]): Generator<Form> {
  const texts = textsOf(cells);
  const hasVersions = texts.some((text) => VERSION.test(text));
  if (!hasVersions && countsTime(name, cells)) yield { type: "time" };
  if (
    !CODE_NAME.test(name) &&
    !hasVersions &&
    !texts.some((text) => /^(0\d+|\d{16,})$/.test(text))
  ) {
    yield* [{ type: "number" }, { type: "boolean" }, { type: "time" }] as const;
    for (const unit of unitsToTry(name, texts)) yield { type: "number", unit };
  }
  yield { type: "text" };
}

/** From 1990 to 2050. */
const isSpreadsheetDay = (count: number): boolean => count > 32_874 && count < 54_790;

/** A count since 1970 is a number too, so only its size shows it to be a time, with its name or its order. */
function countsTime(name: string, cells: readonly unknown[]): boolean {
  const counts = cells.map(Number);
  if (TIME_NAME.test(name))
    return counts.every((count) => !(count > 0 && count < 1e7) || isSpreadsheetDay(count));
  const seconds = counts.map((count) => (count > 1e11 ? count / SECOND : count));
  const isRecent = seconds.every((time) => time > 1e9 && time < 2e9);
  const spansHours = Math.abs(seconds.at(-1)! - seconds[0]!) > Math.max(3600, 10 * cells.length);
  return (
    isRecent &&
    spansHours &&
    !/id$|number|phone/.test(name) &&
    cells.length > 20 &&
    runsOneWay(seconds)
  );
}

/** Whether the numbers all but never turn back. */
export function runsOneWay(numbers: readonly number[]): boolean {
  const steps = countBy(
    numbers.slice(1).map((number, index) => Math.sign(number - numbers[index]!)),
  );
  const [fewer, more] = [steps.get(1) ?? 0, steps.get(-1) ?? 0].sort((a, b) => a - b);
  return fewer! <= 0.02 * more!;
}

function* unitsToTry(name: string, all: readonly string[]): Generator<string> {
  const texts = all.filter((text) => /\d/.test(text) && parseNumber(text) === undefined);
  if (texts.length < all.length / 2) return;
  if (!DURATION_NAME.test(name)) yield TIME_OF_DAY;
  const units = texts.flatMap((text) => {
    const unit = splitQuantity(text)?.unit;
    // Letters before a number make a code, such as A11, unless they are a currency.
    return unit !== undefined && (!text.startsWith(unit) || isCurrency(unit)) ? [unit] : [];
  });
  const [commonest] = [...countBy(units)].sort((a, b) => b[1] - a[1]);
  if (commonest && units.length >= (1 - TOLERATED) * texts.length) yield commonest[0];
  yield "minutes";
}

function isCurrency(text: string): boolean {
  return /\p{Sc}|^(rs|rp|kr)$/iu.test(text) || Intl.supportedValuesOf("currency").includes(text);
}

/** Namibia and North America are NA, among codes of two or three capitals. */
function hasCodeNa(cells: readonly unknown[]): boolean {
  const others = textsOf(cells).filter((text) => text !== "NA");
  return (
    others.length > 0 && cells.includes("NA") && others.every((text) => /^[A-Z]{2,4}$/.test(text))
  );
}

function read(
  form: Form,
  cells: readonly unknown[],
  conventions: Conventions,
): Reading | undefined {
  const keepsNa = form.type === "text" && hasCodeNa(cells);
  // Among texts, a word such as "unknown" is a level like any other, but a bare question mark is a gap.
  const marks =
    form.type === "text" && cells.some((cell) => typeof cell === "string" && cell.trim() === "?")
      ? ["?"]
      : [];
  const reader = cellReader(
    { name: "", ...form, missing: marks, codes: keepsNa ? ["NA"] : [] } as unknown as Field,
    UTC,
  );
  const bad = new Map<string, number>();
  const values = cells.map((cell) => {
    const value = reader(cell, conventions);
    if (!(value instanceof Unreadable)) return value;
    const text = typeof cell === "string" ? cell.trim() : JSON.stringify(cell);
    bad.set(text, (bad.get(text) ?? 0) + 1);
    return undefined;
  });
  const present = values.filter((value) => value !== undefined);
  if (present.length === 0) return undefined;
  const isScale = form.type !== "time" && new Set(present).size <= FEW_NUMBERS;
  const meansNothing = ([text, rows]: [string, number]): boolean =>
    NO_VALUE_WORD.test(text) || (!isScale && rows > 1 && rows < present.length && !/\d/.test(text));
  const words = form.type === "text" ? [] : [...bad].filter(meansNothing).map(([text]) => text);
  const missing = words.length <= MOST_MISSING_WORDS ? words : [];
  const rejected = [...bad].filter(([text]) => !missing.includes(text)).map(([, rows]) => rows);
  if (
    sum(rejected) > (form.unit === undefined ? TOLERATED : TOLERATED_WITH_UNIT) * present.length ||
    (isScale && form.type !== "text" && rejected.some((rows) => rows > 1))
  )
    return undefined;
  return { ...form, values, missing: [...marks, ...missing], hasCodeNa: keepsNa };
}
