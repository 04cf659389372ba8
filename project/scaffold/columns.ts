import { decimalMarkShownBy } from "../../lib/readers/numbers.ts";
import type { Conventions } from "../../lib/readers/rows.ts";
import { Unreadable, cellReader } from "../../lib/records/cells.ts";
import { dateOrderShownBy } from "../../lib/time/parse.ts";
import { TimeZone } from "../../lib/time/zone.ts";
import { quote } from "../../lib/util/wording.ts";
import { type Field, type FieldType, type Value, columnKey } from "../../lib/workload/schema.ts";

export interface SampledColumn {
  /** As the file has it, and as the field is to be called. */
  header: string;
  name: string;
  type: Exclude<FieldType, "integer">;
  values: Value[];
  complete: boolean;
  /** It names a row, and says nothing about it. */
  identifies: boolean;
  /** Its text NA is a code like its other values, and no gap. */
  hasCodeNa?: boolean;
}

const UTC = new TimeZone("UTC");
/** A few bad cells are rejects to come, and do not make a column text. */
const TOLERATED = 0.02;
const CODE_NAME = /(^|_)(id|code|zip|zipcode|postcode|uuid|key)$/;
const ID_NAME = /(^|_)(id|uuid|key|index|idx|unnamed_\d+)$/;

const TIME_NAME =
  /(^|_)(time|timestamp|ts|date|datetime|epoch|at|on|created|updated)(_(ms|s|utc|unix))?$/;
/** Such as 2.4.10. A date with points has a whole year, or two digits in every part. */
const VERSION = /^(?!\d\d\.\d\d\.\d\d$)\d\d?\.\d\d?\.\d\d?$/;

/** From 1990 to 2050. */
const isSpreadsheetDay = (count: number): boolean => count > 32_874 && count < 54_790;

/** Namibia and North America are NA, among codes of two or three capitals. */
function hasCodeNa(cells: readonly unknown[]): boolean {
  const others = cells.filter(
    (cell) => cell !== "NA" && cell !== "" && cell !== null && cell !== undefined,
  );
  return (
    others.length > 0 &&
    cells.includes("NA") &&
    others.every((cell) => /^[A-Z]{2,4}$/.test(String(cell as string)))
  );
}

function read(
  type: FieldType,
  cells: readonly unknown[],
  conventions: Conventions,
): Value[] | undefined {
  const reader = cellReader(
    { name: "", type, codes: hasCodeNa(cells) ? ["NA"] : [] } as unknown as Field,
    UTC,
  );
  const values = cells.map((cell) => reader(cell, conventions));
  const bad = values.filter((value) => value instanceof Unreadable).length;
  const present = values.filter((value) => value !== undefined).length;
  return present > 0 && bad <= TOLERATED * present
    ? values.map((value) => (value instanceof Unreadable ? undefined : value))
    : undefined;
}

function typed(
  name: string,
  cells: readonly unknown[],
): Pick<SampledColumn, "type" | "values"> | undefined {
  const texts = cells.flatMap((cell) => (typeof cell === "string" ? [cell.trim()] : []));
  const conventions: Conventions = {
    decimal: texts.some((text) => decimalMarkShownBy(text) === "comma") ? "comma" : "point",
    dateOrder: texts.some((text) => dateOrderShownBy(text) === "dmy") ? "dmy" : "mdy",
  };
  const isCode =
    CODE_NAME.test(name) ||
    texts.some((text) => /^(0\d+|\d{16,})$/.test(text) || VERSION.test(text));
  // A count since 1970 is a number too, so only its name and its size show it to be a time.
  const isCount =
    TIME_NAME.test(name) &&
    cells.map(Number).every((count) => !(count > 0 && count < 1e7) || isSpreadsheetDay(count));
  const types: SampledColumn["type"][] = isCode ? ["text"] : ["number", "boolean", "time", "text"];
  for (const type of isCount && !texts.some((text) => VERSION.test(text))
    ? (["time", ...types] as const)
    : types) {
    const values = read(type, cells, conventions);
    if (values) return { type, values };
  }
  return undefined;
}

function fieldName(header: string, position: number): string {
  const words = header
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .toLowerCase();
  const name = words
    .replace(/[^a-z0-9]+/g, "_")
    .slice(0, 60)
    .replace(/^_|_$/g, "");
  if (name === "") return `column_${position + 1}`;
  // Millrace's tables have these two names themselves, and the third is on every object.
  return /^(\d|(id|event_time|constructor)$)/.test(name) ? `col_${name}` : name;
}

/** The columns that can be fields, with a warning for each that cannot. */
export function describeColumns(
  sample: ReadonlyMap<string, unknown[]>,
  warn: (text: string) => void,
): SampledColumn[] {
  const taken = new Set([...sample.keys()].map(columnKey));
  return [...sample].flatMap(([header, cells], position) => {
    if (columnKey(header) === "") return [];
    let name = fieldName(header, position);
    while (columnKey(name) !== columnKey(header) && taken.has(columnKey(name)))
      name += `_${position + 1}`;
    taken.add(columnKey(name));
    const found = typed(name, cells);
    if (!found) {
      warn(`The column ${quote(header.trim())} is left out, since it has no single values.`);
      return [];
    }
    const codeNa = found.type === "text" && hasCodeNa(cells);
    if (codeNa)
      warn(
        `${name} has the text NA, which is taken for a code. If it means no value, make the field z.string().optional().`,
      );
    const present = found.values.filter((value) => value !== undefined);
    const isUnique = present.length > 20 && new Set(present).size > 0.95 * present.length;
    return {
      header,
      name,
      ...found,
      hasCodeNa: codeNa,
      complete: present.length === cells.length,
      identifies: isUnique && (found.type === "text" || ID_NAME.test(name)),
    };
  });
}
