import * as z from "zod";
import { BigQueryWarehouse, SHORT_JOBS } from "../../adapters/gcp/bigquery.ts";
import { withPorts, type DeployedWorkload } from "../../adapters/gcp/connect.ts";
import { stateStoreOf } from "../../adapters/gcp/firestore.ts";
import { withLease } from "../../adapters/gcp/lease.ts";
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
import { advanceCheckpoint } from "../stream/reducer-checkpoint.ts";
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
  #checkpoint: { basis: string; partitions: SavedPartitions["partitions"] } | undefined;
  #history: { stamp: string; at: number } | undefined;

  constructor(
    deployed: DeployedWorkload,
    private readonly reporter: Reporter,
  ) {
    const { deployment, topology } = deployed;
    this.#services = withPorts(deployed, {
      warehouse: new BigQueryWarehouse(deployment, topology, "streamed", SHORT_JOBS),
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
    // Rejects share a key too, and need no history.
    const key =
      request.key === SHARED_KEY && feedOf(this.#services.workload)
        ? undefined
        : request.key.slice(1);
    const { tally, scored } = await processMessages(
      this.#services,
      deliveries.parse(request.messages),
      this.reporter,
      {
        key,
        restore: async (basis, hadState) =>
          structuredClone(
            (await this.#restore(basis, hadState)).filter(
              ([each]) => key === undefined || each === key,
            ),
          ),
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

  /** A key with no state has had no live record since this process began, so any checkpoint of its own will do. */
  async #restore(basis: string, hadState: boolean): Promise<SavedPartitions["partitions"]> {
    if (this.#checkpoint?.basis !== basis || hadState) {
      const services = this.#services;
      const lease = { lasts: 15 * MINUTE, patience: 10 * MINUTE };
      const { partitions } = await withLease(services.models, "rebuild", lease, () =>
        advanceCheckpoint(services, basis),
      );
      this.#checkpoint = { basis, partitions };
    }
    return this.#checkpoint.partitions;
  }

  async #historyStamp(): Promise<string> {
    if (!this.#history || Date.now() - this.#history.at > 5 * MINUTE)
      this.#history = { stamp: await historyStamp(this.#services), at: Date.now() };
    return this.#history.stamp;
  }
}
