import { decimalMarkShownBy } from "../../lib/readers/numbers.ts";
import type { Conventions } from "../../lib/readers/rows.ts";
import { Unreadable, cellReader } from "../../lib/records/cells.ts";
import { dateOrderShownBy } from "../../lib/time/parse.ts";
import { TimeZone } from "../../lib/time/zone.ts";
import { countBy } from "../../lib/util/statistics.ts";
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
}

const UTC = new TimeZone("UTC");
/** A few bad cells are rejects to come, and do not make a column text. */
const TOLERATED = 0.02;
const CODE_NAME = /(^|_)(id|code|zip|zipcode|postcode|uuid|key)$/;
const ID_NAME = /(^|_)(id|uuid|key|index|idx|unnamed_\d+)$/;

function read(
  type: FieldType,
  cells: readonly unknown[],
  conventions: Conventions,
): Value[] | undefined {
  const reader = cellReader({ type } as Field, UTC);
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
  const texts = cells
    .slice(0, 5000)
    .flatMap((cell) => (typeof cell === "string" ? [cell.trim()] : []));
  const conventions: Conventions = {
    decimal: texts.some((text) => decimalMarkShownBy(text) === "comma") ? "comma" : "point",
    dateOrder: texts.some((text) => dateOrderShownBy(text) === "dmy") ? "dmy" : "mdy",
  };
  const isCode = CODE_NAME.test(name) || texts.some((text) => /^0\d+$/.test(text));
  for (const type of isCode
    ? (["text"] as const)
    : (["number", "boolean", "time", "text"] as const)) {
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
  const keys = countBy([...sample.keys()].map(columnKey));
  const taken = new Set(keys.keys());
  return [...sample].flatMap(([header, cells], position) => {
    if (columnKey(header) === "") return [];
    let name = fieldName(header, position);
    while (columnKey(name) !== columnKey(header) && taken.has(columnKey(name)))
      name += `_${position + 1}`;
    taken.add(columnKey(name));
    const found = typed(name, cells);
    const isAmbiguous = keys.get(columnKey(header))! > 1;
    if (!found || isAmbiguous) {
      warn(
        `The column ${quote(header.trim())} is left out: ${isAmbiguous ? "another differs from it only in case or punctuation" : "it has no single values"}.`,
      );
      return [];
    }
    const present = found.values.filter((value) => value !== undefined);
    const isUnique = present.length > 20 && new Set(present).size > 0.95 * present.length;
    return {
      header,
      name,
      ...found,
      complete: present.length === cells.length,
      identifies: isUnique && (found.type === "text" || ID_NAME.test(name)),
    };
  });
}
