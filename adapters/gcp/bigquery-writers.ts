import { createReadStream } from "node:fs";
import { appendFile, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Dataset, Job } from "@google-cloud/bigquery";
import { DAY } from "../../lib/time/duration.ts";
import { batchesWithin, jsonSize } from "../../lib/util/batches.ts";
import type { Table } from "../../lib/warehouse/tables.ts";
import type { JsonRow } from "./bigquery-rows.ts";

const INSERT = { most: 500, bytes: 8e6 };
/** Streaming reaches only partitions this near to today; a load job reaches any. */
const STREAMED = { past: 3640 * DAY, future: 360 * DAY };

/** Writes rows so that they can be read at once. */
export async function streamRows(
  dataset: Dataset,
  table: Table,
  rows: readonly JsonRow[],
): Promise<void> {
  const isNear = (row: JsonRow): boolean => {
    const ahead = Date.parse(String(row[table.partitionBy])) - Date.now();
    return !(ahead > STREAMED.future || ahead < -STREAMED.past);
  };
  for (const batch of batchesWithin(rows.filter(isNear), INSERT, jsonSize)) {
    // The id lets BigQuery drop a repeat that comes within a minute; the views drop the rest.
    const identified = batch.map((json) => ({ insertId: String(json.id).slice(-128), json }));
    await dataset.table(table.name).insert(identified, { raw: true, partialRetries: 0 });
  }
  const far = rows.filter((row) => !isNear(row));
  if (far.length === 0) return;
  const loader = new Loader(dataset);
  await loader.add(table, far);
  await loader.finish();
}

/** Gathers rows on disk and loads each table in one job, since jobs are free but limited by the day. */
export class Loader {
  #folder: Promise<string> | undefined;
  readonly #tables = new Set<string>();

  constructor(private readonly dataset: Dataset) {}

  async add({ name }: Table, rows: readonly JsonRow[]): Promise<void> {
    const folder = await (this.#folder ??= mkdtemp(join(tmpdir(), "millrace-load-")));
    this.#tables.add(name);
    await appendFile(join(folder, name), rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
  }

  async finish(): Promise<void> {
    const folder = await this.#folder;
    const tables = [...this.#tables];
    this.#folder = undefined;
    this.#tables.clear();
    if (!folder) return;
    try {
      for (const name of tables) await this.#load(name, join(folder, name));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** The stream completes only for a job with no `errorResult`. */
  #load(table: string, path: string): Promise<Job> {
    const options = {
      sourceFormat: "NEWLINE_DELIMITED_JSON",
      createDisposition: "CREATE_NEVER",
      writeDisposition: "WRITE_APPEND",
    };
    return new Promise((resolve, reject) => {
      const upload = this.dataset
        .table(table)
        .createWriteStream(options)
        .on("error", reject)
        .on("complete", resolve);
      createReadStream(path).on("error", reject).pipe(upload);
    });
  }
}
