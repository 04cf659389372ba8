import { BigQuery, type Dataset, type Query } from "@google-cloud/bigquery";
import { PassThroughClient } from "google-auth-library";
import type {
  AppendedIds,
  Row,
  Sql,
  TableConditions,
  TableRows,
  Warehouse,
} from "../../lib/ports/warehouse.ts";
import { MINUTE } from "../../lib/time/duration.ts";
import type { WorkloadTopology } from "../../lib/topology/topology.ts";
import { messageOf, UserError } from "../../lib/util/errors.ts";
import { bigqueryDialect, sql, table } from "../../lib/warehouse/sql.ts";
import type { Table } from "../../lib/warehouse/tables.ts";
import { fromResultRow, toJsonRows } from "./bigquery-rows.ts";
import { exportStatement, knownIds } from "./bigquery-statements.ts";
import { Loader, streamRows } from "./bigquery-writers.ts";
import type { Deployment } from "./deployment.ts";
import { standIn } from "./endpoints.ts";
import { isTransient } from "./errors.ts";
import { GcsBucket } from "./storage.ts";

/**
 * `checked` asks which ids a table has before it writes, and so counts duplicates exactly. The others
 * spare that query and leave repeats to the views: `streamed` writes at once, and `loaded` at `flush`.
 */
export type Writing = "checked" | "streamed" | "loaded";

const PAGE_ROWS = 20_000;
/** Above this, a load job is cheaper than streaming. */
const MOST_STREAMED = 5000;

export class BigQueryWarehouse implements Warehouse {
  readonly #dataset: Dataset;
  readonly #loader: Loader;

  constructor(
    private readonly deployment: Deployment,
    private readonly topology: Pick<WorkloadTopology, "tables" | "views">,
    private readonly writing: Writing = "checked",
  ) {
    const { project: projectId, region: location, dataset } = deployment;
    const address = standIn("bigquery");
    const client = new BigQuery({
      projectId,
      location,
      ...(address && {
        apiEndpoint: `http://${address}`,
        authClient: new PassThroughClient() as never,
      }),
    });
    this.#dataset = client.dataset(dataset);
    this.#loader = new Loader(this.#dataset);
  }

  get avoidsQueries(): boolean {
    return this.writing !== "checked";
  }

  /** Tables are written one by one. After a failure the caller writes all again, which mends it. */
  async appendNew(rows: TableRows): Promise<AppendedIds> {
    const appended: AppendedIds = {};
    for (const table of this.topology.tables) {
      const given = rows[table.name];
      if (!given?.length) continue;
      const seen = new Set(this.writing === "checked" ? await this.#known(table, given) : []);
      const fresh = toJsonRows(
        table,
        given.filter(({ id }) => !seen.has(id as string) && seen.add(id as string)),
      );
      if (this.writing === "loaded" || fresh.length > MOST_STREAMED)
        await this.#loader.add(table, fresh);
      else await streamRows(this.#dataset, table, fresh);
      appended[table.name] = new Set(fresh.map(({ id }) => id as string));
    }
    if (this.writing !== "loaded") await this.flush();
    return appended;
  }

  async remove(conditions: TableConditions, replacements: TableRows = {}): Promise<void> {
    for (const { name } of this.topology.tables) {
      const condition = conditions[name];
      if (condition) await this.query(sql`DELETE FROM ${table(name)} WHERE ${condition}`);
    }
    await this.appendNew(replacements);
  }

  /** BigQuery frees the space itself, once its time travel has passed. */
  compact(): Promise<void> {
    return Promise.resolve();
  }

  flush(): Promise<void> {
    return this.#loader.finish();
  }

  async query<T = Row>(statement: Sql): Promise<T[]> {
    const pages: T[][] = [];
    await this.scan<T>(statement, (rows) => void pages.push(rows));
    return pages.flat();
  }

  scan<T = Row>(statement: Sql, take: (rows: T[]) => Promise<void> | void): Promise<void> {
    const { project, dataset } = this.deployment;
    const { text, parameters } = statement.render(bigqueryDialect(`${project}.${dataset}`));
    const params = Object.fromEntries(parameters.map((value, index) => [`p${index + 1}`, value]));
    return this.#run({ query: text, ...(parameters.length > 0 && { params }) }, take);
  }

  async exportParquet(statement: Sql, folder: string): Promise<void> {
    const bucket = new GcsBucket(this.deployment.buckets.parquet!);
    const earlier = await bucket.list(`${folder}/`);
    await this.query(exportStatement(statement, `gs://${bucket.name}/${folder}/part-*.parquet`));
    // An export overwrites its own shards, and leaves any others of the last one.
    const left = new Set(
      (await bucket.list(`${folder}/`)).map(({ name, generation }) => `${generation} ${name}`),
    );
    for (const { name, generation } of earlier)
      if (left.has(`${generation} ${name}`)) await bucket.delete(name);
  }

  async queryReadOnly(query: string): Promise<Record<string, unknown>[]> {
    const pages: Record<string, unknown>[][] = [];
    try {
      const [trial] = await this.#dataset.createQueryJob({ query, dryRun: true });
      const { statistics } = trial.metadata as {
        statistics?: { query?: { statementType?: string } };
      };
      if (statistics?.query?.statementType !== "SELECT") throw new Error("Queries are read-only.");
      await this.#run<Record<string, unknown>>({ query }, (rows) => void pages.push(rows));
    } catch (error) {
      if (isTransient(error)) throw error;
      throw new UserError(
        `${messageOf(error)}\nA query is one SELECT over these views: ${this.topology.views.map(({ name }) => name).join(", ")}.`,
      );
    }
    return pages.flat();
  }

  async #run<T>(query: Query, take: (rows: T[]) => Promise<void> | void): Promise<void> {
    const [job] = await this.#dataset.createQueryJob({
      ...query,
      jobTimeoutMs: 30 * MINUTE,
      labels: this.deployment.labels,
    });
    // The client asks for the next page also while the job is still running.
    for (let next: object | null | undefined = { maxResults: PAGE_ROWS }; next;) {
      const [rows, following] = (await job.getQueryResults({
        ...next,
        autoPaginate: false,
      })) as unknown as [Record<string, unknown>[], object | null];
      if (rows.length > 0) await take(rows.map(fromResultRow) as T[]);
      next = following;
    }
  }

  async #known(table: Table, rows: readonly Row[]): Promise<string[]> {
    return (await this.query<{ id: string }>(knownIds(table, rows))).map(({ id }) => id);
  }
}
