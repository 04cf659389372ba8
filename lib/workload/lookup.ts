import * as z from "zod";

export interface LookupNotes {
  row: z.ZodObject;
  /** The columns whose values, with a space between them, are a row's key. */
  key: readonly string[];
}

/**
 * A setting that is a small table, by the text of its `key` column, or of several with a space between
 * them. The user gives it as a file, and it is empty until then. A model version keeps the rows that
 * it was trained with.
 */
export function lookup<Row extends z.ZodObject>(
  row: Row,
  key: (keyof z.output<Row> & string) | readonly (keyof z.output<Row> & string)[],
): z.ZodType<Partial<Record<string, z.output<Row>>>> {
  const notes: LookupNotes = { row, key: [key].flat() };
  return z
    .record(z.string(), row)
    .default({})
    .meta({ lookup: () => notes });
}

export function lookupNotes(
  { settings }: { settings: z.ZodObject },
  name: string,
): LookupNotes | undefined {
  const setting = Object.hasOwn(settings.shape, name)
    ? (settings.shape[name] as z.ZodType)
    : undefined;
  return (setting?.meta()?.lookup as (() => LookupNotes) | undefined)?.();
}
