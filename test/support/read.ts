import { localFile } from "../../adapters/local/input-file.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { parseFile } from "../../lib/records/parse-file.ts";
import { resolveSettings } from "../../lib/workload/settings.ts";
import { write } from "./files.ts";

/** Each row of a file as its record's fields, or as `{rejected}`. */
export async function readPath(workload, path, { warn = () => {}, ...settings } = {}) {
  const results = [];
  await parseFile(
    { workload, settings: resolveSettings(workload, settings) },
    {
      file: localFile(path, "data"),
      parts: "input and outcome",
      reporter: { progress() {}, warn },
    },
    async (rows) => {
      for (const { record } of rows) {
        results.push(
          record instanceof Rejection
            ? { rejected: record.detail }
            : { ...record.input, ...record.outcome },
        );
      }
    },
  );
  // Through JSON, times become text and missing values disappear.
  return JSON.parse(JSON.stringify(results));
}

export const read = (workload, content, options) => readPath(workload, write(content), options);
