import type { Services } from "../ports/services.ts";
import type { Row, TableRows } from "../ports/warehouse.ts";
import { Rejection } from "../readers/rejection.ts";
import type { RowLayout, Original } from "../readers/rows.ts";
import { fromList, fromParts } from "../util/compiled-objects.ts";
import { messageOf } from "../util/errors.ts";
import { digest } from "../util/hash.ts";
import type { Context } from "../workload/model.ts";
import type { Value, Values } from "../workload/schema.ts";
import { contextOf } from "../workload/workload.ts";
import type { ParsedRecord } from "./parser.ts";
import { Tally, increase } from "./tally.ts";

/** Where a row came from, with all that a replay needs. */
export interface Provenance {
  origin: string;
  /** Its place in a file; none for a message that came from no file. */
  line: number | undefined;
  original: Original;
  layout: KeptLayout;
}

export interface KeptLayout extends RowLayout {
  /** It came by stream, and is to be scored. */
  live?: boolean;
  /** The id that its message gave it. */
  id?: string;
}

export interface Entry {
  id: string;
  eventTime: Date;
  record: ParsedRecord;
}

const STAMPS = ["id", "event_time", "_stored_at", "_live", "_origin"];
const NO_OUTCOME = {};

/** Gathers one batch of rows for the warehouse, and accounts for each. */
export class RecordBatch {
  readonly entries: Entry[] = [];
  readonly #rows = { record_log: [] as Row[], outcome_log: [] as Row[], reject_log: [] as Row[] };
  readonly #tally = new Tally();
  readonly #context: Context;
  readonly #now: Date;
  readonly #toDerived: (values: Value[]) => Values;
  readonly #toRecord: (...parts: object[]) => Row;
  readonly #toOutcome: (...parts: object[]) => Row;
  #late: ReadonlySet<string> = new Set();

  constructor(
    private readonly services: Pick<Services, "workload" | "settings" | "warehouse" | "clock">,
  ) {
    this.#context = contextOf(services.workload, services.settings);
    this.#now = services.clock.now();
    const namesOf = (part: "input" | "derived" | "outcome"): string[] =>
      services.workload[part].map(({ name }) => name);
    this.#toDerived = fromList(namesOf("derived"));
    this.#toRecord = fromParts(namesOf("input"), namesOf("derived"), namesOf("outcome"), STAMPS);
    this.#toOutcome = fromParts(namesOf("outcome"), STAMPS.slice(0, 3));
  }

  /** Takes a parsed row, and returns why if it is rejected. */
  add(
    record: ParsedRecord | Rejection,
    provenance: Provenance,
    idOf: (input: Values) => string,
    arrivedAt: Date = this.#now,
  ): Rejection | undefined {
    this.#tally.read++;
    if (record instanceof Rejection) return this.#reject(record, provenance);
    const derived = this.#derive(record.input);
    if (derived instanceof Rejection) return this.#reject(derived, provenance);

    const { eventTime: timeField } = this.services.workload;
    const eventTime = timeField === undefined ? arrivedAt : (record.input[timeField] as Date);
    const id = idOf(record.input);
    const stamps = {
      id,
      event_time: eventTime,
      _stored_at: this.#now,
      _live: provenance.layout.live ?? false,
      _origin: provenance.origin,
    };
    this.#rows.record_log.push(
      this.#toRecord(record.input, derived, record.labelled ? NO_OUTCOME : record.outcome, stamps),
    );
    if (record.labelled) this.#rows.outcome_log.push(this.#toOutcome(record.outcome, stamps));
    this.entries.push({ id, eventTime, record });
    return undefined;
  }

  /** These came too late for the reducer. They are stored, and training will see them. */
  markLate(ids: ReadonlySet<string>): void {
    for (const row of this.#rows.record_log) row._late = ids.has(row.id as string);
    this.#late = ids;
  }

  /** Stores the batch, together with `more`. Storing it again would change nothing. */
  async store(more: TableRows = {}): Promise<Tally> {
    const appended = await this.services.warehouse.appendNew({ ...this.#rows, ...more });
    const newRecords = new Set(appended.record_log);
    const newOutcomes = new Set(appended.outcome_log);
    for (const { id, record } of this.entries) {
      const isNew = newRecords.delete(id);
      const labels = record.labelled && newOutcomes.delete(id);
      if (isNew && this.#late.has(id)) this.#tally.late++;
      if (isNew || labels) this.#countAccepted(record);
      else this.#tally.duplicates++;
    }
    return this.#tally;
  }

  #countAccepted({ input, labelled }: ParsedRecord): void {
    const { workload } = this.services;
    this.#tally.accepted++;
    if (!labelled && workload.outcome.length > 0) this.#tally.unlabelled++;
    for (const { name, codes } of workload.input) {
      const value = codes?.length ? input[name] : undefined;
      if (typeof value === "string" && !codes!.includes(value)) increase(this.#tally.unknown, name);
    }
  }

  #derive(input: Values): Values | Rejection {
    const values: Value[] = [];
    for (const { name, schema, from } of this.services.workload.derived) {
      try {
        values.push(schema.parse(from(input, this.#context)) as Value);
      } catch (error) {
        return new Rejection(
          `the derived column ${name} failed`,
          `(${messageOf(error).replace(/\s+/g, " ")})`,
        );
      }
    }
    return this.#toDerived(values);
  }

  #reject(rejection: Rejection, { origin, line, original, layout }: Provenance): Rejection {
    const { reason, detail } = rejection;
    const { text, bytes } = original;
    this.#tally.rejected++;
    increase(this.#tally.reasons, reason);
    this.#rows.reject_log.push({
      // Not from the file's name, so that a copy of a file adds no rejects.
      id: digest(`${line ?? layout.id}:${text}`),
      reason,
      detail,
      origin,
      line,
      raw: text,
      bytes,
      layout: JSON.stringify(layout),
      _stored_at: this.#now,
    });
    return rejection;
  }
}
