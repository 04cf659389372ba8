import { columnKey } from "../workload/schema.ts";
import type { RawRecord } from "./raw-record.ts";
import { Rejection } from "./rejection.ts";

const HIVE_NULL = "__HIVE_DEFAULT_PARTITION__";

/** The columns in a path's folders, as Hive, Spark and BigQuery write them: `city=lyon/part-0.parquet`. */
export function partitionOf(path: string): Record<string, string> | undefined {
  const pairs = path
    .split(/[\\/]/)
    .slice(0, -1)
    .flatMap((folder) => {
      const [, name, value] = /^([^=]+)=(.*)$/.exec(folder) ?? [];
      return name === undefined
        ? []
        : [
            [
              unescaped(name),
              value === HIVE_NULL || value === "NULL" ? "" : unescaped(value!),
            ] as const,
          ];
    });
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Makes the function that gives a record those of its folders' columns that it lacks. */
export function partitionAdder(
  partition: Record<string, string>,
): (raw: RawRecord | Rejection) => RawRecord | Rejection {
  let last: { own: readonly string[]; columns: string[]; cells: string[] } | undefined;
  return (raw) => {
    if (raw instanceof Rejection) return raw;
    if (last?.own !== raw.columns) {
      const keys = new Set(raw.columns.map(columnKey));
      const added = Object.entries(partition).filter(([name]) => !keys.has(columnKey(name)));
      last = {
        own: raw.columns,
        columns: [...added.map(([name]) => name), ...raw.columns],
        cells: added.map(([, value]) => value),
      };
    }
    return {
      ...raw,
      columns: last.columns,
      cells: [...last.cells, ...raw.cells],
      fromFolders: last.cells.length,
    };
  };
}
