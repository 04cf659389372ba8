import type { Card } from "../models/card.ts";
import type { LabelledRecord } from "../models/compare.ts";
import { labelNumber } from "../models/prediction.ts";
import type { Row } from "../ports/index.ts";
import type { Services } from "../ports/services.ts";
import { type Sql, column, sql, table } from "../warehouse/sql.ts";
import { modelInputs } from "../warehouse/stored-input.ts";
import { idFixesTime } from "../warehouse/tables.ts";
import { firstRows } from "../warehouse/views.ts";
import { modelOf } from "../workload/define.ts";
import type { Value } from "../workload/schema.ts";

type Source = Pick<Services, "warehouse" | "workload">;

/** For a reducer, loaded records count too, since only a replay can tell how many windows they make. */
export async function countLabelledAfter(
  { warehouse, workload }: Source,
  storedAt: Date,
): Promise<number> {
  const loaded = workload.reducer
    ? sql`(SELECT COUNT(DISTINCT id) FROM ${table("record_log")} WHERE NOT _live AND _stored_at > ${storedAt})`
    : sql`0`;
  // An earlier copy of a new outcome can only be in these partitions.
  const [fresh] = await warehouse.query<{ oldest: Date | null }>(sql`
    SELECT MIN(event_time) AS oldest FROM ${table("outcome_log")} WHERE _stored_at > ${storedAt}`);
  const { oldest } = fresh!;
  const period =
    oldest === null ? sql`FALSE` : idFixesTime(workload) ? sql`event_time >= ${oldest}` : undefined;
  const [found] = await warehouse.query<{ total: number }>(sql`
    SELECT COUNT(*) + ${loaded} AS total FROM ${firstRows("outcome_log", period)} WHERE _stored_at > ${storedAt}`);
  return found!.total;
}

/** The labelled records, up to the data's `now`, that none of the models was trained on. */
export class UnseenRecords {
  readonly #rows: Sql;

  constructor(
    private readonly source: Source,
    cards: readonly Card[],
    now: Date,
  ) {
    const latest = (time: "to" | "labelledThrough"): Date =>
      new Date(Math.max(...cards.map((card) => Date.parse(card[time]))));
    const unseen =
      source.workload.eventTime === undefined
        ? sql`_labelled_at > ${latest("labelledThrough")}`
        : sql`_labelled_at IS NOT NULL AND event_time > ${latest("to")}`;
    this.#rows = sql`${modelInputs(source.workload).view} WHERE ${unseen} AND event_time <= ${now}`;
  }

  async count(): Promise<number> {
    const [found] = await this.source.warehouse.query<{ total: number }>(
      sql`SELECT COUNT(*) AS total FROM ${this.#rows}`,
    );
    return found!.total;
  }

  async newest(limit: number): Promise<LabelledRecord[]> {
    const { warehouse, workload } = this.source;
    const { target } = modelOf(workload);
    const inputs = modelInputs(workload);
    const rows = await warehouse.query<Row & { _label: Value }>(sql`
      SELECT ${inputs.columns}, ${column(target.label)} AS _label
      FROM ${this.#rows} ORDER BY event_time DESC, id LIMIT ${limit}`);
    return rows.flatMap((row) => {
      const label = labelNumber(target, row._label);
      return label === undefined ? [] : [{ input: inputs.read(row), label }];
    });
  }
}
