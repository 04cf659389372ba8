import { Sql, type Dialect, type Parameter } from "../ports/warehouse.ts";

export function sql(texts: TemplateStringsArray, ...parts: (Sql | Parameter)[]): Sql {
  return new Sql((dialect, parameters) =>
    texts.reduce((written, text, index) => {
      const part = parts[index - 1]!;
      const piece =
        part instanceof Sql
          ? part.write(dialect, parameters)
          : dialect.parameter(parameters.push(part));
      return written + piece + text;
    }),
  );
}

export function column(name: string): Sql {
  return new Sql((dialect) => dialect.identifier(name));
}

/** A table or view of the workload's dataset. */
export function table(name: string): Sql {
  return new Sql((dialect) => dialect.table(name));
}

export function joinSql(
  parts: readonly Sql[],
  separator: ", " | " AND " | " OR " | " UNION ALL " | " " = ", ",
): Sql {
  return new Sql((dialect, parameters) =>
    parts.map((part) => part.write(dialect, parameters)).join(separator),
  );
}

export function perDialect(spellings: Record<Dialect["name"], Sql>): Sql {
  return new Sql((dialect, parameters) => spellings[dialect.name].write(dialect, parameters));
}

/** A time as milliseconds since 1970. */
export function epochMillis(time: Sql): Sql {
  return perDialect({ duckdb: sql`epoch_ms(${time})`, bigquery: sql`UNIX_MILLIS(${time})` });
}

/** A value written into the text, for views and paths, which cannot take parameters. */
export function literal(value: string | number): Sql {
  if (typeof value === "number") {
    // With an exponent, both warehouses read the very same double.
    return new Sql(() => `(${Number.isSafeInteger(value) ? value : value.toExponential()})`);
  }
  return new Sql(({ name }) =>
    name === "duckdb" ? `'${value.replaceAll("'", "''")}'` : JSON.stringify(value),
  );
}

export function asDouble(value: Sql): Sql {
  return perDialect({
    duckdb: sql`TRY_CAST(${value} AS DOUBLE)`,
    bigquery: sql`SAFE_CAST(${value} AS FLOAT64)`,
  });
}

/** One member of a JSON object, as text. */
export function jsonMember(json: Sql, name: string): Sql {
  const path = literal(`$.${JSON.stringify(name)}`);
  return perDialect({
    duckdb: sql`json_extract_string(${json}, ${path})`,
    bigquery: sql`JSON_VALUE(${json}, ${path})`,
  });
}

/** Whether a value is one of the texts. They go as one JSON text, since parameters are limited in number. */
export function isAmong(value: Sql, texts: readonly string[]): Sql {
  const list = JSON.stringify(texts);
  return perDialect({
    duckdb: sql`${value} IN (SELECT unnest(from_json(${list}, '["VARCHAR"]')))`,
    bigquery: sql`${value} IN UNNEST(JSON_VALUE_ARRAY(${list}))`,
  });
}

/** The start of the period that a time falls in, as milliseconds since 1970. */
export function periodStart(time: Sql, length: number): Sql {
  return sql`FLOOR(${epochMillis(time)} / ${literal(length)}) * ${literal(length)}`;
}

export const duckdbDialect: Dialect = {
  name: "duckdb",
  identifier: (name) => `"${name.replaceAll('"', '""')}"`,
  table: (name) => duckdbDialect.identifier(name),
  parameter: (position) => `$${position}`,
};

/** `dataset` is `project.dataset`, since a view must name its tables in full. */
export function bigqueryDialect(dataset: string): Dialect {
  const identifier = (name: string): string => `\`${name.replace(/[\\`]/g, "\\$&")}\``;
  return {
    name: "bigquery",
    identifier,
    table: (name) => identifier(`${dataset}.${name}`),
    parameter: (position) => `@p${position}`,
  };
}
