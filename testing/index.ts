/** `millrace/testing`: a definition's features in a unit test, by the code that training and serving use. */
import { Aggregator } from "../lib/aggregates/aggregator.ts";
import type { EntityState } from "../lib/aggregates/entity-state.ts";
import { type Past, bindAggregates, withPast } from "../lib/aggregates/bound.ts";
import { Learner } from "../lib/features/learnt.ts";
import { featureReader, instancesOf } from "../lib/features/reader.ts";
import { labelNumber } from "../lib/models/prediction.ts";
import type { FeatureCell } from "../lib/ports/endpoint.ts";
import type { Configured } from "../lib/ports/services.ts";
import { fromValue } from "../lib/readers/raw-record.ts";
import { Rejection } from "../lib/readers/rejection.ts";
import { identifiesItself, recordId } from "../lib/records/ids.ts";
import { RecordParser } from "../lib/records/parser.ts";
import { modelSettings, modelSignatures } from "../lib/retrain/run.ts";
import { UserError } from "../lib/util/errors.ts";
import type { TimedRecord } from "../lib/warehouse/stored-records.ts";
import { ALWAYS, contextOf, isReferenceTable, timeOf } from "../lib/workload/data-set.ts";
import { resolveSettings } from "../lib/workload/settings.ts";
import {
  type FieldsOf,
  type TypedWorkload,
  insideOf,
  modelOf,
  requireSideTable,
} from "../lib/workload/workload.ts";

type Input<Workload extends TypedWorkload> = FieldsOf<Workload>["input"];
type Rows<Workload extends TypedWorkload> = FieldsOf<Workload>["rows"];

export interface Surroundings<Workload extends TypedWorkload> {
  /** The workload's other records, in any order, with the outcomes of those that have one. */
  history?: readonly (Input<Workload> | (Input<Workload> & FieldsOf<Workload>["outcome"]))[];
  /** By name, the rows of side tables. */
  tables?: { [Table in keyof Rows<Workload>]?: readonly Rows<Workload>[Table][] };
  /** As `--set` gives them. A lookup is given as its rows by key. */
  settings?: Record<string, unknown>;
}

/**
 * By name, the values that a model is given for a record. The record sees what was known before its own
 * time. A truth value is 0 or 1, and a missing one null. A row that would be rejected throws.
 */
export function featuresOf<Workload extends TypedWorkload>(
  definition: Workload,
  record: Input<Workload>,
  { history = [], tables = {}, settings = {} }: Surroundings<Workload> = {},
): Record<string, FeatureCell> {
  const workload = insideOf(definition);
  const model = modelOf(workload);
  if (instancesOf(workload).window)
    throw new UserError(`${workload.name} has a reducer, so its features are not of one record.`);
  const configured = { workload, settings: resolveSettings(workload, settings) };
  const now = new Date();
  const asked = readRows(configured, "The record", [record], now)[0]!;
  const before = new Date(+now - 1);
  const records = readRows(configured, "A row of history", history, before).filter(
    ({ time }) => time < asked.time,
  );
  const rows = Object.entries(tables as Record<string, unknown[]>).flatMap(([name, given]) => {
    const table = { ...configured, workload: requireSideTable(workload, name) };
    return readRows(table, `A row of ${name}`, given, before);
  });

  const learner = new Learner(model, contextOf(workload, configured.settings));
  for (const { input, outcome } of records) {
    const label = labelNumber(model.target, outcome?.[model.target.label]);
    if (label !== undefined) learner.add(input, label);
  }
  const fitted = {
    settings: modelSettings(configured),
    learnt: learner.learnt(),
    aggregates: modelSignatures(configured),
  };
  const past = pastOf(configured, asked, [...records, ...rows]);
  const features = featureReader(workload, fitted, false)(withPast(asked.input, past));
  if (!Array.isArray(features))
    throw new UserError(`The record is rejected: ${features.rejected}.`);
  return Object.fromEntries(
    Object.keys(model.features).map((name, place) => [name, features[place]!]),
  );
}

/** As they would be stored: of rows with one id, the first stands. */
function readRows(
  { workload, settings }: Configured,
  what: string,
  rows: readonly unknown[],
  arrivedAt: Date,
): TimedRecord[] {
  const parser = new RecordParser(workload, "input and outcome", settings);
  const byId = new Map<string, TimedRecord>();
  rows.forEach((row, place) => {
    const parsed = parser.parse(fromValue(workload, row), settings);
    if (parsed instanceof Rejection) throw new UserError(`${what} is rejected: ${parsed.detail}.`);
    const { input, outcome, labelled } = parsed;
    const id = identifiesItself(workload) ? recordId(workload, input) : String(place);
    if (byId.has(id)) return;
    byId.set(id, {
      id,
      input,
      time: isReferenceTable(workload) ? ALWAYS : timeOf(workload, input, arrivedAt),
      outcome: labelled ? outcome : undefined,
      table: workload.side?.name,
    });
  });
  return [...byId.values()];
}

function pastOf(configured: Configured, asked: TimedRecord, rows: readonly TimedRecord[]): Past {
  const aggregator = new Aggregator(
    bindAggregates(
      configured.workload,
      modelSettings(configured),
      modelSignatures(configured) ?? {},
    ),
  );
  const states = new Map<string, EntityState>();
  for (const row of rows.filter(({ time }) => time < asked.time).sort((a, b) => a.time - b.time))
    for (const key of aggregator.keysAddedTo(row)) {
      if (!states.has(key)) states.set(key, aggregator.newState(key));
      const values = aggregator.valuesOf(key, row, { input: true, outcome: !!row.outcome });
      aggregator.add(
        key,
        states.get(key)!,
        { time: row.time, count: 1, values },
        { horizon: row.time, apart: 0 },
      );
    }
  return aggregator.pastAt(asked.time, aggregator.keysOf(asked.input), (key) =>
    states.has(key) ? [states.get(key)!] : [],
  );
}
