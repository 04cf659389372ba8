import { batchesOf } from "../lib/batches.ts";
import { messageOf } from "../lib/errors.ts";
import type { Scored } from "../lib/models/prediction.ts";
import type { Delivery, Message, Row } from "../lib/ports.ts";
import { identifiesItself, recordId } from "../lib/records/ids.ts";
import { RecordParser } from "../lib/records/parser.ts";
import type { Reporter, Services } from "../lib/services.ts";
import { TOPICS } from "../lib/topology.ts";
import type { Values } from "../lib/workload/schema.ts";
import { type Entry, Intake } from "./intake.ts";
import { openMessage } from "./messages.ts";
import { readAgain } from "./read/again.ts";
import type { Tally } from "./tally.ts";

const INSTANCES_PER_REQUEST = 250;

export interface StreamResult {
  tally: Tally;
  scored: number;
  /** The latest event time in the batch. */
  newest: number;
}

/** Validates, scores and stores messages. They may be acknowledged once this returns. */
export async function processMessages(
  services: Services,
  deliveries: readonly Delivery[],
  reporter: Reporter,
): Promise<StreamResult> {
  const { workload, settings } = services;
  const parser = new RecordParser(workload, "input and outcome");
  const intake = new Intake(services);
  for (const delivery of deliveries) {
    const provenance = openMessage(delivery);
    const { original, layout } = provenance;
    const { dateOrder = settings.dateOrder, decimal = settings.decimal } = layout;
    const record = parser.parse(readAgain(workload, original.text, layout), { dateOrder, decimal });
    const idOf = (input: Values): string =>
      identifiesItself(workload) ? recordId(workload, input) : (layout.id ?? delivery.id);
    intake.add(record, provenance, idOf, delivery.publishedAt);
  }
  return scoreAndStore(services, intake, intake.entries, reporter);
}

/** Stores a batch with predictions for its `live` entries. What cannot be scored is stored without. */
export async function scoreAndStore(
  services: Services,
  intake: Intake,
  live: readonly Entry[],
  reporter: Reporter,
): Promise<StreamResult> {
  const scored = services.workload.model ? await score(services, live, reporter) : [];
  const now = services.clock.now();
  const tally = await intake.store({
    prediction_log: scored.map((each) => predictionRow(each, now)),
  });
  if (scored.length > 0)
    await services.queue.publish(TOPICS.predictions, scored.map(predictionMessage));
  const newest = intake.entries.reduce(
    (latest, { eventTime }) => Math.max(latest, eventTime.getTime()),
    -Infinity,
  );
  return { tally, scored: scored.length, newest };
}

type ScoredEntry = [Entry, Scored];

async function score(
  { endpoint }: Services,
  entries: readonly Entry[],
  reporter: Reporter,
): Promise<ScoredEntry[]> {
  const scored: ScoredEntry[] = [];
  try {
    for (const batch of batchesOf(entries, INSTANCES_PER_REQUEST)) {
      const answers = await endpoint.predict(batch.map(({ record }) => record.input));
      if (!answers) break;
      answers.forEach((answer, index) => {
        if ("rejected" in answer)
          reporter.warn(`The model could not score a record: ${answer.rejected}`);
        else scored.push([batch[index]!, answer]);
      });
    }
  } catch (error) {
    reporter.warn(`Records are being stored unscored, to be scored later. ${messageOf(error)}`);
  }
  return scored;
}

function predictionRow([{ id, eventTime }, answer]: ScoredEntry, now: Date): Row {
  return {
    id,
    event_time: eventTime,
    version: answer.version,
    prediction: answer.prediction,
    decision: answer.decision,
    probabilities: JSON.stringify(answer.probabilities),
    features: JSON.stringify(answer.features),
    unknown: answer.unknown?.join(","),
    _stored_at: now,
  };
}

function predictionMessage([{ id, eventTime }, answer]: ScoredEntry): Message {
  const body = { id, event_time: eventTime, ...answer, features: undefined };
  return { data: Buffer.from(JSON.stringify(body)), attributes: { version: answer.version } };
}
