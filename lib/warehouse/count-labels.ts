import type { Services } from "../ports/services.ts";
import type { Sql } from "../ports/warehouse.ts";
import type { LabelValue } from "../workload/model.ts";
import { modelOf } from "../workload/workload.ts";
import { classIs } from "./prediction-errors.ts";
import { column, sql } from "./sql.ts";

/** How many of the rows there are, and with a `usual` label, how many have another. */
export async function countLabels(
  { warehouse, workload }: Pick<Services, "warehouse" | "workload">,
  rows: Sql,
  usual: LabelValue | undefined,
): Promise<{ rows: number; rareRows: number | undefined }> {
  const isUsual =
    usual === undefined
      ? sql`TRUE`
      : classIs({ value: usual }, column(modelOf(workload).target.label));
  const [found] = await warehouse.query<{ total: number; rare: number | null }>(
    sql`SELECT COUNT(*) AS total, COUNTIF(NOT (${isUsual})) AS rare FROM ${rows}`,
  );
  return { rows: found!.total, rareRows: usual === undefined ? undefined : (found!.rare ?? 0) };
}
