import { z } from "../../lib/index.ts";
import type { InputFile } from "../../lib/ports/input-file.ts";
import { ColumnBinder } from "../../lib/readers/columns.ts";
import { readRows } from "../../lib/readers/file.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { UserError } from "../../lib/util/errors.ts";
import { defineWorkload } from "../../lib/workload/define.ts";
import { columnKey } from "../../lib/workload/schema.ts";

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

  const headers = new Map<string, string>();
  let count = 0;
  for await (const { rows } of readRows(
    file,
    new ColumnBinder(anything, anything.input),
    options,
  )) {
    for (const { raw } of rows) {
      if (raw instanceof Rejection) continue;
      raw.columns.forEach((name, index) => {
        // Two spellings of one name are one column, as they are to `load`.
        const header = headers.get(columnKey(name)) ?? name;
        headers.set(columnKey(name), header);
        if (name !== "" && raw.columns.indexOf(name) !== index)
          throw new UserError(`Two columns are named ${name}. Remove or rename one.`);
        if (!columns.has(header)) columns.set(header, []);
        const cells = columns.get(header)!;
        if ((cells[count] ?? "") === "") cells[count] = raw.cells[index];
      });
      count++;
    }
    if (count >= MOST_ROWS) break;
  }
  if (count === 0)
    throw new UserError("It has no rows below a header. Give a sample that has both.");
  return new Map(
    [...columns].map(([name, cells]) => [
      name,
      Array.from({ length: count }, (_, row) => cells[row]),
    ]),
  );
}
