/**
 * Which records a fill has folded into a set. A receipt for each would be most of the fill's work, so
 * their ids are listed on one page for each ten minutes of event time.
 */
import { crc32 } from "node:zlib";
import type { FoundEntries, StateEntry } from "../ports/state-store.ts";
import { pathOf } from "../stored/format.ts";
import { STORED } from "../stored/registry.ts";
import type { FoldedPage } from "../stored/schemas/live.ts";
import { MINUTE } from "../time/duration.ts";
import { groupBy } from "../util/statistics.ts";
import type { TimedRecord } from "../warehouse/stored-records.ts";
import type { Values } from "../workload/schema.ts";
import type { OpenSet } from "./entities.ts";
import { entryOf } from "./entries.ts";
import { receiptLastsUntil } from "./receipts.ts";

export const PAGE_PERIOD = 10 * MINUTE;
/** A fuller page is cut into parts, by a hash of the id. */
const RECORDS_PER_PAGE = 200;

type Identified = Pick<TimedRecord, "id" | "time" | "table">;
type Listed = NonNullable<FoldedPage["records"]>[number];

export function pageKey(namespace: string, { time, table = "" }: Omit<Identified, "id">): string {
  const page = `${table} ${Math.floor(time / PAGE_PERIOD)}`;
  return `${namespace}/${pathOf(STORED.foldedPage, page)}`;
}

function partKey(page: string, id: string, parts: number): string {
  return `${page} ${crc32(id) % parts}`;
}

/** The entries that hold one page. */
function pageEntries(
  key: string,
  records: Listed[],
  until: number,
  present: number,
): [string, StateEntry][] {
  const parts = Math.ceil(records.length / RECORDS_PER_PAGE);
  const pages: [string, FoldedPage][] = [[key, parts > 1 ? { parts } : { records }]];
  if (parts > 1)
    for (const [part, some] of groupBy(records, ([id]) => partKey(key, id, parts)))
      pages.push([part, { records: some }]);
  return pages.map(([each, page]) => [each, entryOf(page, until, present)]);
}

/** Lists the records that a fill folds. */
export class PageWriter {
  /** The entries of the pages that are complete, for the caller to take. */
  readonly closed: [string, StateEntry][] = [];
  readonly #open = new Map<string, { records: Listed[]; until: number }>();
  #newest = { key: "", period: NaN, table: undefined as string | undefined };

  constructor(
    private readonly set: OpenSet,
    private readonly present: number,
  ) {}

  add(record: TimedRecord, outcome: Values | null): void {
    const { namespace, aggregator } = this.set;
    const period = Math.floor(record.time / PAGE_PERIOD);
    if (period !== this.#newest.period || record.table !== this.#newest.table)
      this.#newest = { key: pageKey(namespace, record), period, table: record.table };
    const { key } = this.#newest;
    if (!this.#open.has(key)) this.#open.set(key, { records: [], until: -Infinity });
    const page = this.#open.get(key)!;
    page.records.push([record.id, outcome]);
    page.until = Math.max(
      page.until,
      receiptLastsUntil(record, aggregator.aggregates, this.present),
    );
  }

  /** Closes all pages but that of the record which was added last. */
  closeOlder(): void {
    for (const key of this.#open.keys()) if (key !== this.#newest.key) this.#close(key);
  }

  closeAll(): void {
    for (const key of this.#open.keys()) this.#close(key);
  }

  #close(key: string): void {
    const { records, until } = this.#open.get(key)!;
    for (const entry of pageEntries(key, records, until, this.present)) this.closed.push(entry);
    this.#open.delete(key);
  }
}

/** Looks records up in the pages among entries that have been read. */
export class FoldedRecords {
  readonly #pages = new Map<string, { parts?: number; outcomes: Map<string, Values | null> }>();

  constructor(private readonly found: FoundEntries) {}

  /** The key that lists the record, if any does. It is that of a part once the page has been read. */
  keyOf(namespace: string, record: Identified): string {
    const key = pageKey(namespace, record);
    const parts = this.#page(key)?.parts;
    return parts ? partKey(key, record.id, parts) : key;
  }

  /** The outcome that was folded with the record, or null. Undefined if the record was not. */
  outcomeOf(namespace: string, record: Identified): Values | null | undefined {
    return this.#page(this.keyOf(namespace, record))?.outcomes.get(record.id);
  }

  #page(key: string): { parts?: number; outcomes: Map<string, Values | null> } | undefined {
    const text = this.found.get(key)?.value;
    if (text && !this.#pages.has(key)) {
      const { parts = 0, records } = JSON.parse(text) as FoldedPage;
      this.#pages.set(key, { parts, outcomes: new Map(records) });
    }
    return this.#pages.get(key);
  }
}
