import { openLiveAggregates } from "../../lib/models/aggregates.ts";
import { warnAndKeep } from "../../lib/monitor/warnings.ts";
import type { Delivery } from "../../lib/ports/queue.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { TableRows } from "../../lib/ports/warehouse.ts";
import { Rejection } from "../../lib/readers/rejection.ts";
import { conventionsOf, reread } from "../../lib/readers/reread.ts";
import type { Entry, Identifier } from "../../lib/records/entry.ts";
import { formerIdFinder } from "../../lib/records/former-ids.ts";
import { identifiesItself, recordId } from "../../lib/records/ids.ts";
import { parsersOf } from "../../lib/records/shared-parsers.ts";
import type { Tally } from "../../lib/records/tally.ts";
import type { ReducerOutput } from "../../lib/reducers/sequencer.ts";
import { quantiles } from "../../lib/util/statistics.ts";
import { RecordBatch } from "../../lib/warehouse/record-batch.ts";
import type { Values } from "../../lib/workload/schema.ts";
import { modelOf } from "../../lib/workload/workload.ts";
import { heartbeatTime, openMessage } from "./messages.ts";
import { openLiveState, storedPartitions, type PartitionStore } from "./reducer-state.ts";
import { predict, predictLive, type Predictions } from "./scoring.ts";
import { storeBatch, type Storing } from "./store.ts";

export interface StreamResult {
  tally: Tally;
  scored: number;
  /** The event time that the bulk of the batch has reached. */
  reached: number;
}

/** Validates, scores and stores messages. They may be acknowledged once this returns. */
export async function processMessages(
  services: Services,
  deliveries: readonly Delivery[],
  reporter: Reporter,
  store: PartitionStore = storedPartitions(services),
): Promise<StreamResult> {
  const { batch, times } = readMessages(services, deliveries);
  await batch.adoptFormerIds();
  if (!services.workload.reducer) return scoreAndStore(services, batch, reporter);

  const state = await openLiveState(services, store);
  const events = batch.entries.map(({ id, eventTime, record }) => ({
    id,
    time: eventTime.getTime(),
    record: record.input,
  }));
  await state.followClocks(events);
  const wallTime = services.clock.now().getTime();
  const { outputs, late, failures } = state.partitions.take(events, { times, wallTime });
  if (failures[0]) await warnAndKeep(services, reporter, "reducer", failures[0]);
  batch.markLate(new Set(late));
  const windows = outputs.flatMap((output) =>
    "window" in output ? [{ id: output.id, eventTime: output.time, instance: output.window }] : [],
  );
  const predictions = await predict(services, windows, reporter);
  const more = outputRows(services, [...state.labels, ...outputs]);
  const result = await storeScored(services, batch, predictions, { more });
  // Saved last: after a crash the batch comes again, meets the same state, and gives the same rows.
  await state.save();
  return result;
}

/** `times` are those of the feed's heartbeats. `results` has each other message's entry, or why it is none. */
export function readMessages(
  services: Services,
  deliveries: readonly Delivery[],
  { takesOutcomes = true } = {},
): { batch: RecordBatch; times: number[]; results: (Entry | Rejection | undefined)[] } {
  const { workload, settings } = services;
  const parser = parsersOf(services).records;
  const batch = new RecordBatch(services, takesOutcomes);
  const results: (Entry | Rejection | undefined)[] = [];
  const times: number[] = [];
  const identifier: Identifier = identifiesItself(workload)
    ? { own: (input) => recordId(workload, input), former: formerIdFinder(services) }
    : { own: (_, { layout, messageId }) => layout.id ?? messageId!, former: () => [] };
  for (const delivery of deliveries) {
    const time = heartbeatTime(delivery);
    if (time !== undefined) {
      times.push(time);
      continue;
    }
    const provenance = openMessage(delivery);
    const { original, layout } = provenance;
    const raw = reread(workload, original.text, layout);
    const record = parser.parse(raw, conventionsOf(layout, settings));
    const place = batch.entries.length;
    results.push(
      batch.add({ raw, record, provenance }, identifier, delivery.publishedAt) ??
        batch.entries[place],
    );
  }
  return { batch, results, times: times.sort((a, b) => a - b) };
}

/** Keeps messages that could not be worked on at all, without running any of the workload's code. */
export function rejectMessages(
  services: Services,
  deliveries: readonly Delivery[],
  why: string,
): Promise<Tally> {
  const batch = new RecordBatch(services);
  for (const delivery of deliveries)
    batch.reject(new Rejection("it stopped the worker", `(${why})`), openMessage(delivery));
  return batch.store();
}

/** Stores a batch together with the predictions for its `wanted` records. What cannot be scored is stored without. */
export async function scoreAndStore(
  services: Services,
  batch: RecordBatch,
  reporter: Reporter,
  isWanted: (entry: Entry) => boolean = () => true,
): Promise<StreamResult> {
  const live = await openLiveAggregates(services);
  if (!live?.sets.length) {
    const requests = batch.entries
      .filter(isWanted)
      .map(({ id, eventTime, record }) => ({ id, eventTime, instance: record.input }));
    return storeScored(services, batch, await predict(services, requests, reporter));
  }
  const records = batch.timedRecords().filter((_, index) => isWanted(batch.entries[index]!));
  const countedIn = records.length === batch.entries.length ? live : undefined;
  return storeScored(services, batch, await predictLive(services, live, records, reporter), {
    countedIn,
  });
}

export async function storeScored(
  services: Services,
  batch: RecordBatch,
  predictions: Predictions,
  storing: Storing = {},
): Promise<StreamResult> {
  const { tally } = await storeBatch(services, batch, {
    ...storing,
    more: { ...storing.more, prediction_log: predictions.rows },
  });
  await predictions.announce();
  const times = batch.entries.map(({ eventTime }) => eventTime.getTime());
  const reached = times.length > 0 ? quantiles(times, [0.9])[0]! : NaN;
  return { tally, scored: predictions.rows.length, reached };
}

export function outputRows(
  { workload, clock }: Services,
  outputs: readonly ReducerOutput[],
): TableRows {
  const { label } = modelOf(workload).target;
  const common = ({ id, time }: ReducerOutput): Values => ({
    id,
    event_time: time,
    _stored_at: now,
  });
  const now = clock.now();
  return {
    window_log: outputs.flatMap((output) =>
      "window" in output
        ? [{ ...common(output), input: JSON.stringify(output.window), _live: true }]
        : [],
    ),
    outcome_log: outputs.flatMap((output) =>
      "label" in output ? [{ ...common(output), [label]: output.label }] : [],
    ),
  };
}
