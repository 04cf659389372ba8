import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { TOPICS } from "../../lib/topology/topology.ts";
import { Component } from "../component.ts";
import type { WorkloadArgs } from "./args.ts";

/** A workload's topics, and the subscriptions that no function's trigger makes for itself. */
export class Topics extends Component<WorkloadArgs> {
  readonly all: Record<string, gcp.pubsub.Topic>;
  readonly input: gcp.pubsub.Subscription | undefined;

  constructor(args: WorkloadArgs, parent: pulumi.Resource) {
    super("Topics", args, parent);
    this.all = Object.fromEntries(
      args.topology.topics.map(({ name }) => [name, this.createTopic(name)]),
    );
    const stream = args.topology.subscriptions.find(({ consumer }) => consumer === "stream");
    // Dataflow does its own retrying, and works badly with dead letters, backoff or ordering.
    this.input = stream && this.subscribe(stream.name, this.all[stream.topic]!);
    const predictions = this.all[TOPICS.predictions];
    if (predictions) this.offerToReaders(predictions);
    this.registerOutputs();
  }

  private subscribe(
    name: string,
    topic: gcp.pubsub.Topic,
    more: Partial<gcp.pubsub.SubscriptionArgs> = {},
    ...after: pulumi.Resource[]
  ): gcp.pubsub.Subscription {
    const { names } = this.args;
    return new gcp.pubsub.Subscription(
      names.logical(name),
      // With no empty ttl it is deleted after 31 idle days.
      {
        name: names.resource(name),
        topic: topic.id,
        ackDeadlineSeconds: 60,
        expirationPolicy: { ttl: "" },
        labels: names.labels,
        ...more,
      },
      this.after(...after),
    );
  }

  /** For the user's own application. What that fails on again and again is set aside, not lost. */
  private offerToReaders(predictions: gcp.pubsub.Topic): void {
    const { names, shared } = this.args;
    const member = shared.project.agent("gcp-sa-pubsub");
    const dead = this.createTopic("dead-letters");
    const kept = [
      this.subscribe("dead-letters-kept", dead),
      this.allowPublishing("dead-letters-publisher", dead, member),
    ];
    const readers = this.subscribe(
      "predictions-readers",
      predictions,
      {
        // Messages that wait longer than a day are billed, and the warehouse has them all.
        messageRetentionDuration: "86400s",
        deadLetterPolicy: { deadLetterTopic: dead.id, maxDeliveryAttempts: 10 },
        retryPolicy: { minimumBackoff: "10s", maximumBackoff: "600s" },
      },
      ...kept,
    );
    new gcp.pubsub.SubscriptionIAMMember(
      names.logical("dead-letters-subscriber"),
      { subscription: readers.id, role: "roles/pubsub.subscriber", member },
      this.after(),
    );
  }
}
