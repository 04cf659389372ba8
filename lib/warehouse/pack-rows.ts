import type { Services } from "../ports/services.ts";
import type { PackedRecords, Row } from "../ports/warehouse.ts";
import { wouldSettle } from "../readers/conventions.ts";
import { Rejection } from "../readers/rejection.ts";
import { blockReader, type RowBlock } from "../readers/row-block.ts";
import type { RowLayout } from "../readers/rows.ts";
import { recordId } from "../records/ids.ts";
import { parsersOf } from "../records/shared-parsers.ts";
import { countAccepted, Tally } from "../records/tally.ts";
import { outcomeColumns, packColumns } from "./packed-columns.ts";
import { recordRowsOf } from "./record-rows.ts";
import { tablesOf } from "./tables.ts";

/** Some of a file's rows, with all that it takes to make records of them. */
export interface PackingJob {
  blocks: RowBlock[];
  layout: RowLayout;
  origin: string;
  now: Date;
}

export interface PackedRows {
  records: PackedRecords;
  /** By their place among the job's rows, the rows that are no record. */
  rejects: Map<number, Rejection>;
  /** Of the records, as if all were new. */
  tally: Tally;
  /** Whether any row met the workload's rules. */
  anyGood: boolean;
  doubts: Set<string>;
}

const NO_OUTCOME = {};

/**
 * Parses rows into columns, with the parser and the row maker that `RecordBatch` uses. It needs no service,
 * so any thread can do it. Undefined if a row is an outcome alone, or tells more of the file's conventions.
 */
export function packRows(
  services: Pick<Services, "workload" | "settings">,
  { blocks, layout, origin, now }: PackingJob,
): PackedRows | undefined {
  const { workload } = services;
  const parsers = parsersOf(services);
  const maker = recordRowsOf(services);
  const rowAt = blockReader(workload, layout);
  const doubts = new Set<string>();
  const conventions = { ...layout, onDoubt: (doubt: string) => void doubts.add(doubt) };
  const records: Row[] = [];
  const outcomes: Row[] = [];
  const rejects = new Map<number, Rejection>();
  const tally = new Tally();
  let anyGood = false;
  for (const block of blocks) {
    const rows = block.lines.map((_, index) => rowAt(block, index));
    if (wouldSettle(parsers.records.binder, layout, rows)) return undefined;
    for (const { raw } of rows) {
      const place = records.length + rejects.size;
      const record = parsers.records.parse(raw, conventions);
      if (record instanceof Rejection) {
        if (parsers.outcomes.recognises(raw)) return undefined;
        rejects.set(place, record);
        continue;
      }
      anyGood = true;
      const derived = maker.derive(record.input);
      if (derived instanceof Rejection) {
        rejects.set(place, derived);
        continue;
      }
      const stored = maker.of(record, derived, {
        id: recordId(workload, record.input),
        event_time: maker.eventTimeOf(record.input, now),
        _stored_at: now,
        _live: false,
        _origin: origin,
      });
      records.push(stored.record);
      outcomes.push(stored.outcome ?? NO_OUTCOME);
      countAccepted(tally, workload, record);
    }
  }
  tally.read = records.length;
  const tables = tablesOf(workload);
  const outcomeLog = tables.find(({ name }) => name === "outcome_log");
  const packed = {
    labelled: new Float64Array(outcomes.map((outcome) => Number(outcome !== NO_OUTCOME))),
    record: packColumns(tables.find(({ name }) => name === "record_log")!.columns, records),
    outcome: packColumns(outcomeColumns(outcomeLog), outcomes),
  };
  return { records: packed, rejects, tally, anyGood, doubts };
}
