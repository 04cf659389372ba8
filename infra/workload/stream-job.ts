import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { Component } from "../component.ts";
import type { WorkloadArgs } from "./args.ts";
import { workerEnvironment, type Release } from "./release.ts";

/** Dataflow gives a key to one thread at a time, so keys bound what more workers can do. */
const SHARDS_PER_WORKER = 4;

export class StreamJob extends Component<WorkloadArgs> {
  constructor(args: WorkloadArgs, release: Release, parent: pulumi.Resource) {
    super("StreamJob", args, parent, "stream");
    const { names, config, shared, topology, workload } = args;
    new gcp.dataflow.FlexTemplateJob(
      names.logical("stream-job"),
      {
        name: names.resource("stream"),
        region: config.region,
        containerSpecGcsPath: shared.templates.stream.address,
        parameters: {
          deployment: release.forJobs.address,
          sdk_container_image: shared.images.beam.address,
          subscription: names.subscription(
            topology.subscriptions.find(({ consumer }) => consumer === "stream")!.name,
          ),
          keyed: String(workload.reducer !== undefined),
          // Batches that ran side by side would not see each other's records, and would wait for each other's locks.
          shards: String(topology.stateStore ? 1 : SHARDS_PER_WORKER * config.dataflow.maxWorkers),
        },
        ...workerEnvironment(args, "stream"),
        enableStreamingEngine: true,
        // Cancelling loses the last seconds of messages; draining keeps them, but has no deadline.
        onDelete: config.protectData ? "drain" : "cancel",
        labels: names.labels,
      },
      // Two active jobs cannot share a name.
      { ...this.after(release.usable), deleteBeforeReplace: true },
    );
    this.registerOutputs();
  }
}
