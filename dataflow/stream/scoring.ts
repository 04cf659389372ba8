import { warnAndKeep } from "../../lib/monitor/warnings.ts";
import type { Scored } from "../../lib/ports/endpoint.ts";
import type { Message } from "../../lib/ports/queue.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { Row } from "../../lib/ports/warehouse.ts";
import { TOPICS } from "../../lib/topology/topology.ts";
import { batchesOf } from "../../lib/util/batches.ts";
import { fromParts } from "../../lib/util/compiled-objects.ts";
import { messageOf } from "../../lib/util/errors.ts";

const INSTANCES_PER_REQUEST = 250;
const ANSWER: (keyof Scored)[] = ["version", "prediction", "decision", "p10", "p90", "cold"];
const STAMPS = ["id", "event_time"];
const STORED = [...STAMPS, "probabilities", "features", "unknown", "_stored_at"];

/** A record or a window that is to be scored. */
export interface ScoringRequest {
  id: string;
  eventTime: Date;
  instance: Record<string, unknown>;
}

export interface Predictions {
  rows: Row[];
  /** Whether the endpoint failed, as against refusing a record. */
  unanswered: boolean;
  /** Sends them to their topic, which is for after they are stored. */
  announce(): Promise<void>;
}

/** Scores what the endpoint will. The rest is left for the rollout to send again. */
export async function predict(
  services: Services,
  requests: readonly ScoringRequest[],
  reporter: Reporter,
): Promise<Predictions> {
  const { workload, queue, clock } = services;
  const scored: [ScoringRequest, Scored][] = [];
  const unanswered =
    workload.model !== undefined && !(await ask(services, requests, scored, reporter));
  const now = clock.now();
  const subject = workload.subject.map(({ name }) => name);
  const toRow = fromParts<Row>(subject, ANSWER, STORED);
  const toMessage = fromParts(subject, [...ANSWER, "probabilities", "unknown"], STAMPS);
  const message = ([{ id, eventTime, instance }, answer]: [ScoringRequest, Scored]): Message => ({
    data: Buffer.from(JSON.stringify(toMessage(instance, answer, { id, event_time: eventTime }))),
    attributes: { version: answer.version },
  });
  return {
    rows: scored.map(([{ id, eventTime, instance }, answer]) =>
      toRow(instance, answer, {
        id,
        event_time: eventTime,
        probabilities: JSON.stringify(answer.probabilities),
        features: JSON.stringify(answer.features),
        unknown: answer.unknown?.join(","),
        _stored_at: now,
      }),
    ),
    unanswered,
    async announce() {
      if (scored.length > 0) await queue.publish(TOPICS.predictions, scored.map(message));
    },
  };
}

/** Adds to `scored`, and returns whether every request got an answer. */
async function ask(
  services: Services,
  requests: readonly ScoringRequest[],
  scored: [ScoringRequest, Scored][],
  reporter: Reporter,
): Promise<boolean> {
  let refusal: string | undefined;
  try {
    for (const batch of batchesOf(requests, INSTANCES_PER_REQUEST)) {
      const answers = await services.endpoint.predict(batch.map(({ instance }) => instance));
      if (!answers) return false;
      for (const [index, answer] of answers.entries()) {
        if ("rejected" in answer) refusal ??= answer.rejected;
        else scored.push([batch[index]!, answer]);
      }
    }
  } catch (error) {
    await warnAndKeep(
      services,
      reporter,
      "endpoint",
      `Records were stored unscored, to be scored later. ${messageOf(error)}`,
    );
    return false;
  }
  if (refusal)
    await warnAndKeep(
      services,
      reporter,
      "refused",
      `The model could not score a record: ${refusal}`,
    );
  return true;
}
