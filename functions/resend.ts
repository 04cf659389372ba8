import { recordMessage } from "../dataflow/messages.ts";
import type { Row } from "../lib/ports.ts";
import type { Services } from "../lib/services.ts";
import { StoredState } from "../lib/stored-state.ts";
import { HOUR } from "../lib/time/duration.ts";
import { TOPICS } from "../lib/topology.ts";
import { column, join, sql, table } from "../lib/warehouse/sql.ts";
import { storedInput } from "../lib/warehouse/stored-input.ts";

/** How far the unscored records have been sent again, in the order of (stored at, id). */
interface Progress {
  version: string | null;
  startedAt: number;
  storedAt: number;
  id: string;
}

const NOT_STARTED: Progress = { version: null, startedAt: 0, storedAt: 0, id: "" };
const ROWS_PER_TICK = 20_000;
/** A record that stays unscored is tried again this often, and with each new version. */
const RETRY_AFTER = HOUR;

/** Sends live records that have no prediction through the stream again. Returns how many. */
export async function resendUnscored(services: Services, version: string): Promise<number> {
  const { workload, warehouse, queue, models, clock } = services;
  const state = new StoredState(models, "state/resend.json", NOT_STARTED);
  const now = clock.now().getTime();
  const last = await state.read();
  const from =
    last.version === version && now - last.startedAt < RETRY_AFTER
      ? last
      : { ...NOT_STARTED, version, startedAt: now };

  const storedAt = new Date(from.storedAt);
  const rows = await warehouse.query<Row & { _id: string; _origin: string; _stored_at: Date }>(sql`
    SELECT id AS _id, _origin, _stored_at, ${join(workload.input.map(({ name }) => column(name)))}
    FROM ${table("record_log")} r
    WHERE _live AND (_stored_at > ${storedAt} OR (_stored_at = ${storedAt} AND id > ${from.id}))
      AND NOT EXISTS (SELECT 1 FROM ${table("prediction_log")} p WHERE p.id = r.id)
    ORDER BY _stored_at, id LIMIT ${ROWS_PER_TICK}`);
  const newest = rows.at(-1);
  if (!newest) return 0;

  const messages = rows.map((row) =>
    recordMessage({ input: storedInput(workload, row), outcome: {} }, row._id, row._origin),
  );
  await queue.publish(TOPICS.input, messages);
  await state.update(() => ({ ...from, storedAt: newest._stored_at.getTime(), id: newest._id }));
  return rows.length;
}
