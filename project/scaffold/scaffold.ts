import { conventionsIn, describeColumns } from "./columns.ts";
import { type Draft, draftOf } from "./draft.ts";
import type { Sample } from "./sample.ts";
import { type FileHabits, writeDefinition } from "./write-definition.ts";

type Asked = Parameters<typeof draftOf>[2] & Omit<FileHabits, "columnOrder">;

/** From a sample to the source of a definition, with the guesses that went into it. */
export function scaffold(
  name: string,
  sample: Sample,
  asked: Asked,
  warn: (text: string) => void,
): { draft: Draft; source: string } {
  const shown = conventionsIn(sample.cells);
  const dateOrder = shown.dateOrder ?? asked.dateOrder;
  const decimal = shown.decimal ?? asked.decimal;
  const draft = draftOf(
    name,
    describeColumns(sample.cells, warn, { dateOrder, decimal }, sample),
    asked,
    sample.rows,
  );
  const columnOrder = sample.headerless
    ? [...sample.cells.keys()].filter((header) => /^column_\d+$/.test(header))
    : undefined;
  // A point is what numbers are read with anyway.
  const habits = {
    dateOrder,
    decimal: decimal === "point" ? asked.decimal : decimal,
    encoding: asked.encoding,
    columnOrder,
  };
  return { draft, source: writeDefinition(draft, habits) };
}
