import { mkdir, rename } from "node:fs/promises";
import { resolve } from "node:path";
import { type DuckDBConnection, type DuckDBResult, StatementType } from "@duckdb/node-api";
import type {
  AppendedIds,
  Row,
  Sql,
  TableConditions,
  TableRows,
  Warehouse,
} from "../../lib/ports/warehouse.ts";
import { UserError, messageOf } from "../../lib/util/errors.ts";
import { column, duckdbDialect, joinSql, literal, sql, table } from "../../lib/warehouse/sql.ts";
import type { Table } from "../../lib/warehouse/tables.ts";
import { type Schema, applySchema, inTransaction } from "./duckdb-schema.ts";
import { stage, stagedValue } from "./duckdb-staging.ts";
import { fromCell, toParameter } from "./duckdb-values.ts";
import { SharedDatabase } from "./shared-database.ts";

/** The warehouse as one DuckDB file. An append is one transaction over all its tables. */
export class DuckDbWarehouse implements Warehouse {
  readonly #database: SharedDatabase;

  constructor(
    private readonly folder: string,
    private readonly schema: Schema,
  ) {
    this.#database = new SharedDatabase(
      resolve(folder, "warehouse.duckdb"),
      this.#scratch,
      (connection) => applySchema(connection, schema),
    );
  }

  get #scratch(): string {
    return resolve(this.folder, "scratch");
  }

  appendNew(rows: TableRows): Promise<AppendedIds> {
    return this.#database.useSparingly((connection) =>
      inTransaction(connection, () => this.#append(connection, rows)),
    );
  }

  remove(conditions: TableConditions, replacements: TableRows = {}): Promise<void> {
    return this.#database.use((connection) =>
      inTransaction(connection, async () => {
        for (const { name } of this.schema.tables) {
          const condition = conditions[name];
          if (!condition) continue;
          const { text, parameters } = sql`DELETE FROM ${table(name)} WHERE ${condition}`.render(
            duckdbDialect,
          );
          await connection.run(text, parameters.map(toParameter));
        }
        await this.#append(connection, replacements);
      }),
    );
  }

  compact(): Promise<void> {
    return this.#database.rewrite();
  }

  async #append(connection: DuckDBConnection, rows: TableRows): Promise<AppendedIds> {
    const appended: AppendedIds = {};
    for (const target of this.schema.tables) {
      const own = rows[target.name];
      if (own?.length) appended[target.name] = await appendNew(connection, target, own);
    }
    return appended;
  }

  async query<T = Row>(statement: Sql): Promise<T[]> {
    const all: T[] = [];
    await this.scan<T>(statement, (rows) => void all.push(...rows));
    return all;
  }

  scan<T = Row>(statement: Sql, take: (rows: T[]) => Promise<void> | void): Promise<void> {
    return this.#database.use(async (connection) => {
      for await (const rows of rowsOf(await stream(connection, statement))) await take(rows as T[]);
    });
  }

  exportParquet(statement: Sql, folder: string): Promise<void> {
    return this.#database.use(async (connection) => {
      const unfinished = resolve(this.#scratch, "part");
      const target = resolve(this.folder, "parquet", folder);
      for (const each of [this.#scratch, target]) await mkdir(each, { recursive: true });
      await connection.run(
        sql`COPY (${statement}) TO ${literal(unfinished)} (FORMAT parquet, COMPRESSION snappy)`.render(
          duckdbDialect,
        ).text,
      );
      await rename(unfinished, resolve(target, "part-0.parquet"));
    });
  }

  queryReadOnly(text: string): Promise<Record<string, unknown>[]> {
    return this.#database.use(async (connection) => {
      await connection.run("BEGIN TRANSACTION READ ONLY");
      const all: Record<string, unknown>[] = [];
      try {
        for await (const rows of rowsOf(await runSelect(connection, text))) all.push(...rows);
      } catch (error) {
        const views = this.schema.views.map(({ name }) => name).join(", ");
        throw new UserError(
          `${messageOf(error)}\nA query is one SELECT over these views: ${views}.`,
        );
      }
      await connection.run("ROLLBACK");
      return all;
    });
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}

async function runSelect(connection: DuckDBConnection, text: string): Promise<DuckDBResult> {
  const statements = await connection.extractStatements(text);
  if (statements.count !== 1) throw new Error(`This is ${statements.count} statements.`);
  await refuseSideEffects(connection, text);
  const prepared = await statements.prepare(0);
  try {
    if (prepared.statementType !== StatementType.SELECT) throw new Error("Queries are read-only.");
    return await prepared.run();
  } finally {
    // A statement left open would keep the file open, and locked.
    prepared.destroySync();
  }
}

/** The others read files, run more SQL or change the engine's settings, and some of those end the process. */
const HARMLESS_TABLE_FUNCTIONS =
  /^(range|generate_series|unnest|repeat|json_each|json_tree|duckdb_(columns|tables|views|types|functions|keywords)|pragma_(table_info|show|version)|pg_timezone_names)$/i;

async function refuseSideEffects(connection: DuckDBConnection, text: string): Promise<void> {
  const result = await connection.runAndReadAll("SELECT json_serialize_sql($1::VARCHAR)::VARCHAR", [
    text,
  ]);
  const tree = JSON.parse(result.getRows()[0]![0] as string, (_, node: unknown) => {
    const { type, function: called } = (node ?? {}) as {
      type?: unknown;
      function?: { function_name: string };
    };
    if (type === "TABLE_FUNCTION" && !HARMLESS_TABLE_FUNCTIONS.test(called!.function_name))
      throw new Error(`A query may not call ${called!.function_name}.`);
    return node;
  }) as { error: boolean };
  if (tree.error) throw new Error("Queries are read-only.");
}

function stream(connection: DuckDBConnection, statement: Sql): Promise<DuckDBResult> {
  const { text, parameters } = statement.render(duckdbDialect);
  return connection.stream(text, parameters.map(toParameter));
}

async function* rowsOf(result: DuckDBResult): AsyncGenerator<Record<string, unknown>[]> {
  const names = result.deduplicatedColumnNames();
  for await (const chunk of result) {
    yield chunk.convertRows(fromCell).map((cells) => {
      const row: Record<string, unknown> = {};
      names.forEach((name, index) => (row[name] = cells[index]));
      return row;
    });
  }
}

async function appendNew(
  connection: DuckDBConnection,
  target: Table,
  rows: readonly Row[],
): Promise<Set<string>> {
  const ids = new Set<string>();
  await stage(
    connection,
    target,
    rows.filter(({ id }) => ids.size < ids.add(id as string).size),
  );
  const stored = column(target.partitionBy);
  const staged = stagedValue({ name: target.partitionBy, type: "time" });
  const sameTimes = target.idFixesTime
    ? sql`${stored} BETWEEN (SELECT MIN(${staged}) FROM staged) AND (SELECT MAX(${staged}) FROM staged)`
    : sql`TRUE`;
  const known = sql`SELECT id FROM ${table(target.name)} WHERE ${sameTimes}`;
  const repeats = await stream(
    connection,
    sql`DELETE FROM staged WHERE id IN (${known}) RETURNING id`,
  );
  for await (const chunk of repeats) {
    for (const id of chunk.getColumnValues(0)) ids.delete(id as string);
  }
  const names = joinSql(target.columns.map(({ name }) => column(name)));
  await connection.run(
    sql`INSERT INTO ${table(target.name)} (${names}) SELECT ${joinSql(target.columns.map(stagedValue))} FROM staged`.render(
      duckdbDialect,
    ).text,
  );
  return ids;
}
