import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import type { Subscription } from "../lib/topology.ts";
import { type WorkloadArgs, WorkloadComponent } from "./component.ts";

/** The ways in and out of a workload: its topics, their subscriptions, and the inbox. */
export class Ingest extends WorkloadComponent {
  readonly topics: Record<string, gcp.pubsub.Topic>;
  readonly inbox: gcp.storage.Bucket | undefined;

  constructor(args: WorkloadArgs, options: pulumi.ComponentResourceOptions) {
    super("Ingest", args, options);
    this.topics = Object.fromEntries(
      args.topology.topics.map(({ name }) => [name, this.createTopic(name)]),
    );
    // A function's trigger makes its own subscription.
    for (const subscription of args.topology.subscriptions)
      if (subscription.consumer === "stream") this.createSubscription(subscription);
    this.inbox = this.createBucket("inbox");
    this.createBucket("parquet");
    this.registerOutputs();
  }

  private createTopic(name: string): gcp.pubsub.Topic {
    const { names } = this.args;
    return new gcp.pubsub.Topic(
      names.logical(name),
      { name: names.resource(name), labels: names.labels },
      { parent: this },
    );
  }

  /** Dataflow does its own retrying, and works badly with dead letters, backoff or ordering. */
  private createSubscription({ name, topic }: Subscription): gcp.pubsub.Subscription {
    const { names } = this.args;
    return new gcp.pubsub.Subscription(
      names.logical(name),
      {
        name: names.resource(name),
        topic: this.topics[topic]!.id,
        ackDeadlineSeconds: 60,
        // Otherwise it is deleted after 31 idle days.
        expirationPolicy: { ttl: "" },
        labels: names.labels,
      },
      { parent: this },
    );
  }
}
