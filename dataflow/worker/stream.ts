import * as z from "zod";
import { BigQueryWarehouse } from "../../adapters/gcp/bigquery.ts";
import { withPorts, type DeployedWorkload } from "../../adapters/gcp/connect.ts";
import { stateStoreOf } from "../../adapters/gcp/firestore.ts";
import { PubSubQueue } from "../../adapters/gcp/pubsub.ts";
import { VertexPredictions } from "../../adapters/gcp/vertex/predictions.ts";
import type { Delivery } from "../../lib/ports/queue.ts";
import type { Reporter } from "../../lib/ports/reporter.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { Tally } from "../../lib/records/tally.ts";
import { partitionKey } from "../../lib/reducers/partitions.ts";
import { MINUTE } from "../../lib/time/duration.ts";
import { feedOf } from "../../lib/workload/workload.ts";
import { processMessages, readMessages, rejectMessages } from "../stream/process.ts";
import { historyStamp, type SavedPartitions } from "../stream/reducer-state.ts";

const deliveries = z.array(
  z.object({
    id: z.string(),
    data: z.string().transform((text) => Buffer.from(text, "base64")),
    attributes: z.record(z.string(), z.string()),
    publishedAt: z.number().transform((time) => new Date(time)),
  }),
);

/** For messages that belong to no one partition. */
const SHARED_KEY = "";

/** The streaming job's steps. Beam keeps each key's state, as text, and hands it in with each batch. */
export class StreamWork {
  readonly #services: Services;
  #history: { stamp: string; at: number } | undefined;

  constructor(
    deployed: DeployedWorkload,
    private readonly reporter: Reporter,
  ) {
    const { deployment, topology } = deployed;
    this.#services = withPorts(deployed, {
      warehouse: new BigQueryWarehouse(deployment, topology, "streamed"),
      queue: new PubSubQueue(deployment),
      endpoint: new VertexPredictions(deployment),
      state: stateStoreOf(deployment),
    });
  }

  /** Each message's partition key. A feed's heartbeats are for all partitions, so a feed has one key. */
  route(request: { messages: unknown }): string[] {
    const { workload, settings } = this.#services;
    return deliveries.parse(request.messages).map((delivery: Delivery) => {
      const [entry] = feedOf(workload)
        ? []
        : readMessages(this.#services, [delivery]).batch.entries;
      return entry
        ? `=${partitionKey(workload, settings, { record: entry.record.input })}`
        : SHARED_KEY;
    });
  }

  async process(request: {
    messages: unknown;
    key: string;
    state: string | null;
  }): Promise<{ tally: Tally; scored: number; state: string | null }> {
    let { state } = request;
    const shared = request.key === SHARED_KEY;
    const { tally, scored } = await processMessages(
      this.#services,
      deliveries.parse(request.messages),
      this.reporter,
      {
        // Rejects share a key too, and need no history.
        key: shared && feedOf(this.#services.workload) ? undefined : request.key.slice(1),
        historyStamp: () => this.#historyStamp(),
        read: () =>
          Promise.resolve(
            state === null
              ? { basis: null, partitions: [] }
              : (JSON.parse(state) as SavedPartitions),
          ),
        update: (change) => Promise.resolve((state = JSON.stringify(change()))),
      },
    );
    return { tally, scored, state };
  }

  async reject(request: { messages: unknown; why: string }): Promise<{ tally: Tally }> {
    return {
      tally: await rejectMessages(this.#services, deliveries.parse(request.messages), request.why),
    };
  }

  async #historyStamp(): Promise<string> {
    if (!this.#history || Date.now() - this.#history.at > 5 * MINUTE)
      this.#history = { stamp: await historyStamp(this.#services), at: Date.now() };
    return this.#history.stamp;
  }
}
