import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { DAY } from "../../../lib/time/duration.ts";
import { SAMPLE_ONE_IN, SAMPLE_REFRESH } from "../../../lib/warehouse/samples.ts";
import { bigqueryDialect } from "../../../lib/warehouse/sql.ts";
import { bigqueryPython } from "./tools.ts";
import { select } from "../../support/local.ts";

const SIZES = {
  text: (name) => `2 + LENGTH(${name})`,
  bytes: (name) => `2 + LENGTH(${name})`,
  boolean: () => "1",
};

/** For each statement, the bytes that BigQuery would scan in the workload's tables as they are now. `shares` shrinks the tables that it names. */
export async function reckonBytes({ warehouse, topology }, statements, shares = {}) {
  const tables = {};
  for (const { name, columns, partitionBy } of topology.tables) {
    const sizes = columns.map(({ name: each, type }) => {
      const quoted = `\`${each}\``;
      return `SUM(IF(${quoted} IS NULL, 0, ${SIZES[type]?.(quoted) ?? 8})) * ${shares[name] ?? 1} AS ${quoted}`;
    });
    const days = await select(
      { warehouse },
      `SELECT DIV(UNIX_MILLIS(t.${partitionBy}), ${DAY}) * ${DAY} AS _day, ${sizes} FROM ${name} t GROUP BY 1`,
    );
    tables[name] = {
      partitionBy,
      columns: columns.map((each) => each.name),
      days: Object.fromEntries(days.map(({ _day, ...bytes }) => [_day, bytes])),
    };
  }
  // A sample has its share of each day. Each query of it also reads the rows since its last refresh.
  for (const { name, of } of topology.samples) {
    const { days, ...shape } = tables[of.name];
    const newest = Object.keys(days).sort((a, b) => b - a)[1];
    const share = (day) => 1 / SAMPLE_ONE_IN + (day === newest ? SAMPLE_REFRESH / 2 / DAY : 0);
    const sampled = Object.entries(days).map(([day, bytes]) => [
      day,
      Object.fromEntries(Object.entries(bytes).map(([each, size]) => [each, size * share(day)])),
    ]);
    tables[name] = { ...shape, days: Object.fromEntries(sampled) };
  }
  const views = Object.fromEntries(
    topology.views.map(({ name, query }) => [name, query.render(bigqueryDialect("p.d")).text]),
  );
  const input = JSON.stringify({ tables, views, statements });
  return JSON.parse(
    execFileSync(await bigqueryPython(), [join(import.meta.dirname, "reckon.py")], {
      input,
      encoding: "utf8",
    }),
  );
}
