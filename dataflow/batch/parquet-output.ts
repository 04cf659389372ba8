import type { Services } from "../../lib/ports/services.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";
import { timePart } from "../../lib/warehouse/chart-views.ts";
import { revisionOf } from "../../lib/warehouse/revision.ts";
import { column, joinSql, literal, sql, table } from "../../lib/warehouse/sql.ts";
import { fieldColumns } from "../../lib/warehouse/tables.ts";

/**
 * Rewrites each month's Parquet that is behind the `records` view. Between revisions tables only
 * grow, so a count tells; it is taken before the export and noted after it, so a kill can only cause a repeat.
 */
export async function updateParquet({
  workload,
  warehouse,
  models,
}: Pick<Services, "workload" | "warehouse" | "models">): Promise<void> {
  if (!workload.parquet) return;
  const { input, derived, outcome, zone } = workload;
  const month = sql`SUBSTR(CAST(${timePart("month", zone.name)} AS STRING), 1, 7)`;
  const names = ["id", ...fieldColumns([...input, ...derived, ...outcome]).map(({ name }) => name)];
  const revision = await revisionOf({ models });
  const months = await warehouse.query<{ period: string; total: number }>(sql`
    SELECT ${month} AS period, COUNT(*)${outcome.length > 0 ? sql` + COUNT(_labelled_at)` : sql``} AS total FROM ${table("records")} GROUP BY 1 ORDER BY 1`);
  const state = new StoredState<{ written: Record<string, string> }>(models, "state/parquet.json", {
    written: {},
  });
  const { written } = await state.read();
  const emptied = Object.keys(written).filter(
    (period) => !months.some((each) => each.period === period),
  );
  for (const { period, total } of [...months, ...emptied.map((period) => ({ period, total: 0 }))]) {
    const stamp = `${total} rows of ${names.length} columns${revision > 0 && total > 0 ? `, revision ${revision}` : ""}`;
    if (written[period] === stamp) continue;
    await warehouse.exportParquet(
      sql`SELECT ${joinSql(names.map(column))} FROM ${table("records")} WHERE ${month} = ${literal(period)}`,
      `month=${period}`,
    );
    await state.update((current) => ({ written: { ...current.written, [period]: stamp } }));
  }
}
