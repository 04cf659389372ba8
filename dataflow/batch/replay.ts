import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { Row } from "../../lib/ports/warehouse.ts";
import { reread } from "../../lib/readers/reread.ts";
import { fileIds, identifiesItself } from "../../lib/records/ids.ts";
import { RecordParser } from "../../lib/records/parser.ts";
import { type Entry, RecordBatch, type KeptLayout } from "../../lib/records/record-batch.ts";
import { Tally } from "../../lib/records/tally.ts";
import { count } from "../../lib/util/wording.ts";
import { sql, table } from "../../lib/warehouse/sql.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { requestsFor, scoreAndStore } from "../stream/process.ts";

interface StoredReject {
  id: string;
  origin: string;
  line: number | null;
  raw: string;
  bytes: Uint8Array | null;
  layout: string;
}

const PAGE_ROWS = 10_000;

/** Sends the rejects through today's rules. Those that pass are stored and stop being rejects. */
export async function replayRejects(services: Services, reporter: Reporter): Promise<Tally> {
  const { workload, settings, warehouse, clock } = services;
  const parser = new RecordParser(workload, "input and outcome", settings);
  const total = new Tally();
  let file = { origin: "", idOf: fileIds(workload) };

  for (
    let page = await nextPage(services);
    page.length > 0;
    page = await nextPage(services, page.at(-1))
  ) {
    const batch = new RecordBatch(services);
    const live: Entry[] = [];
    const resolved: Row[] = [];
    for (const { id, origin, line, raw, bytes, layout: kept } of page) {
      const layout = JSON.parse(kept) as KeptLayout;
      if (file.origin !== origin) file = { origin, idOf: fileIds(workload) };
      const { dateOrder = settings.dateOrder, decimal = settings.decimal } = layout;
      const record = parser.parse(reread(workload, raw, layout), { dateOrder, decimal });
      const idOf = (input: Values): string =>
        (identifiesItself(workload) ? undefined : layout.id) ?? file.idOf(input);
      const original = { text: raw, bytes: bytes ?? undefined };
      if (batch.add(record, { origin, line: line ?? undefined, original, layout }, idOf)) continue;
      resolved.push({ id, _stored_at: clock.now() });
      // A reducer has long passed the time of a replayed record.
      if (layout.live && !workload.reducer) live.push(batch.entries.at(-1)!);
    }
    total.add((await scoreAndStore(services, batch, requestsFor(live), reporter)).tally);
    // Only after the records are safe may their rejects disappear.
    await warehouse.appendNew({ replay_log: resolved });
    reporter.progress(`Replayed ${count(total.read, "reject")}`);
  }
  return total;
}

/** In the order of their files, so that equal rows get the occurrence numbers that a load gives. */
function nextPage({ warehouse }: Services, last?: StoredReject): Promise<StoredReject[]> {
  const line = sql`COALESCE(line, 0)`;
  const after = last
    ? sql`origin > ${last.origin} OR (origin = ${last.origin} AND
        (${line} > ${last.line ?? 0} OR (${line} = ${last.line ?? 0} AND id > ${last.id})))`
    : sql`TRUE`;
  return warehouse.query<StoredReject>(sql`
    SELECT id, origin, line, raw, bytes, layout FROM ${table("rejects")}
    WHERE ${after} ORDER BY origin, ${line}, id LIMIT ${PAGE_ROWS}`);
}
