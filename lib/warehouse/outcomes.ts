import type { Services } from "../ports/services.ts";
import type { Row } from "../ports/warehouse.ts";
import { fromValue } from "../readers/raw-record.ts";
import { Rejection } from "../readers/rejection.ts";
import type { Provenance } from "../records/entry.ts";
import type { GivenOutcome } from "../records/outcome-parser.ts";
import { parsersOf } from "../records/shared-parsers.ts";
import { increase, Tally } from "../records/tally.ts";
import type { Values } from "../workload/schema.ts";
import { conflictRow, countConflict, differences } from "./conflicts.ts";
import { applyCorrections } from "./corrections.ts";
import { rejectRow } from "./rejects.ts";
import { isAmong, sql } from "./sql.ts";
import {
  type StoredRecord,
  storedRecords,
  timedRecord,
  type TimedRecord,
} from "./stored-records.ts";
import { firstWaiting, waitingRow } from "./waiting.ts";

export interface IncomingOutcome extends GivenOutcome {
  provenance: Provenance;
}

export interface StoredOutcomes {
  tally: Tally;
  /** The records that the outcomes are of, as they now stand. */
  records: TimedRecord[];
  /** Those that break a rule once they are put together with their record. */
  refused: Map<IncomingOutcome, Rejection>;
}

/**
 * Labels stored records. An outcome whose record has not come yet waits for it. The first outcome
 * stands: a different one is kept as a conflict, or with `correct`, replaces it.
 */
export async function storeOutcomes(
  services: Services,
  outcomes: readonly IncomingOutcome[],
  { correct = false, days }: { correct?: boolean; days?: readonly number[] } = {},
): Promise<StoredOutcomes> {
  const result: StoredOutcomes = { tally: new Tally(), records: [], refused: new Map() };
  if (outcomes.length === 0) return result;
  const { workload, warehouse, clock } = services;
  const now = clock.now();
  const ids = [...new Set(outcomes.map(({ recordId }) => recordId))];
  const stored = await storedRecords(services, ids, undefined, days);
  const waiting = await firstWaiting(
    services,
    ids.filter((id) => !stored.has(id)),
  );
  const { tally } = result;
  const rows = {
    outcome_log: [] as Row[],
    waiting_log: [] as Row[],
    conflict_log: [] as Row[],
    reject_log: [] as Row[],
  };
  const lastOfContested = new Map<string, IncomingOutcome>();
  for (const outcome of outcomes) {
    const { recordId: id, provenance } = outcome;
    const record = stored.get(id);
    const values = record ? completed(services, record, outcome.values) : outcome.values;
    tally.read++;
    if (values instanceof Rejection) {
      tally.rejected++;
      increase(tally.reasons, values.reason);
      rows.reject_log.push(rejectRow(values, provenance, now));
      result.refused.set(outcome, values);
      continue;
    }
    const first = record ? record.outcome : waiting.get(id);
    if (!first) {
      tally.accepted++;
      if (record) {
        record.outcome = { ...values, id, event_time: record.record.event_time, _stored_at: now };
        rows.outcome_log.push(record.outcome);
      } else {
        tally.waiting++;
        waiting.set(id, values);
        rows.waiting_log.push(waitingRow(workload, outcome, now));
      }
      continue;
    }
    tally.duplicates++;
    const found = differences(workload, { record: record?.record ?? {}, outcome: first }, values);
    if (found.length > 0 || lastOfContested.has(id))
      lastOfContested.set(id, { ...outcome, values });
    if (found.length === 0) continue;
    rows.conflict_log.push(conflictRow({ id, ownId: id, provenance }, values, found, now));
    countConflict(tally, rows.conflict_log.at(-1)!, found);
  }
  const appended = await warehouse.appendNew(rows);
  const corrects = correct && lastOfContested.size > 0;
  if (corrects)
    tally.corrected =
      tally.conflicts - (await replace(services, [...lastOfContested.values()], stored));
  // Another process may have labelled one of the records since they were read.
  const isAsRead = !corrects && rows.outcome_log.length === (appended.outcome_log?.size ?? 0);
  const standing = isAsRead
    ? stored
    : await storedRecords(services, [...stored.keys()], undefined, days);
  result.records = [...standing.values()].map((each) => timedRecord(workload, each));
  return result;
}

/** The outcome with what follows from its record, such as an elapsed time, and checked as a whole. */
function completed(
  services: Services,
  { record }: StoredRecord,
  values: Values,
): Values | Rejection {
  const { workload } = services;
  const parsed = parsersOf(services).records.parse(
    fromValue(workload, { ...record, ...values }),
    {},
  );
  if (parsed instanceof Rejection) return parsed;
  if (parsed.labelled)
    return Object.fromEntries(
      Object.entries(parsed.outcome).filter(([, value]) => (value ?? null) !== null),
    );
  return new Rejection(
    `${workload.outcome.find(({ name, required }) => required && !(name in parsed.outcome))!.name} is missing`,
  );
}

/** Returns how many it could not apply. */
async function replace(
  services: Services,
  outcomes: readonly IncomingOutcome[],
  stored: ReadonlyMap<string, StoredRecord>,
): Promise<number> {
  const { workload, warehouse, clock } = services;
  const early = outcomes.filter(({ recordId }) => !stored.has(recordId));
  const ofEarly = isAmong(
    sql`record_id`,
    early.map(({ recordId }) => recordId),
  );
  if (early.length > 0)
    await warehouse.remove(
      { waiting_log: ofEarly, conflict_log: ofEarly },
      { waiting_log: early.map((each) => waitingRow(workload, each, clock.now())) },
    );
  const corrections = outcomes
    .filter(({ recordId }) => stored.has(recordId))
    .map(({ recordId, values, provenance }) => ({
      recordId,
      ownId: recordId,
      given: values,
      origin: provenance.origin,
    }));
  return applyCorrections(services, corrections);
}

/** Leaves outcomes to be matched with their records later, as a writer does that avoids queries. */
export async function deferOutcomes(
  { workload, warehouse, clock }: Services,
  outcomes: readonly IncomingOutcome[],
): Promise<StoredOutcomes> {
  await warehouse.appendNew({
    waiting_log: outcomes.map((each) => waitingRow(workload, each, clock.now())),
  });
  const tally = new Tally();
  tally.read = tally.accepted = tally.waiting = outcomes.length;
  return { tally, records: [], refused: new Map() };
}
