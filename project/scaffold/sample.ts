import { z } from "../../lib/index.ts";
import type { InputFile } from "../../lib/ports/input-file.ts";
import { ColumnBinder } from "../../lib/readers/columns.ts";
import { readRows } from "../../lib/readers/file.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { UserError } from "../../lib/util/errors.ts";
import { defineWorkload } from "../../lib/workload/define.ts";

const MOST_ROWS = 100_000;

/** By column, the cells of a file's first rows. */
export async function sampleOf(
  file: InputFile,
  options: { encoding?: string; warn: (text: string) => void },
): Promise<Map<string, unknown[]>> {
  const anything = defineWorkload({
    name: "sample",
    input: z.object({ no_such_column: z.string().optional() }),
  });
  const columns = new Map<string, unknown[]>();
  const enough = new Error("Enough has been read");
  let count = 0;
  await readRows(file, new ColumnBinder(anything, anything.input), options, (rows) => {
    for (const { raw } of rows) {
      if (raw instanceof Rejection) continue;
      raw.columns.forEach((name, index) => {
        // A name that stands twice gets a second entry, so that it is seen to be ambiguous.
        const key = raw.columns.indexOf(name) === index ? name : `${name} `;
        if (!columns.has(key)) columns.set(key, []);
        columns.get(key)![count] = raw.cells[index];
      });
      count++;
    }
    return count < MOST_ROWS ? Promise.resolve() : Promise.reject(enough);
  }).catch((error: unknown) => {
    if (error !== enough) throw error;
  });
  if (count === 0)
    throw new UserError("It has no rows below a header. Give a sample that has both.");
  return new Map(
    [...columns].map(([name, cells]) => [
      name,
      Array.from({ length: count }, (_, row) => cells[row]),
    ]),
  );
}
