import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { type WorkloadArgs, WorkloadComponent } from "./component.ts";

/** Where a workload's model versions are kept, and the one endpoint that serves them. */
export class Serving extends WorkloadComponent {
  readonly models: gcp.storage.Bucket | undefined;
  readonly endpoint: gcp.vertex.AiEndpoint;

  constructor(args: WorkloadArgs, options: pulumi.ComponentResourceOptions) {
    super("Serving", args, options);
    const { names, config } = args;
    this.models = this.createBucket("models");
    // It has no trafficSplit, which belongs to the rollout and must survive an update.
    this.endpoint = new gcp.vertex.AiEndpoint(
      names.logical("endpoint"),
      {
        name: names.endpoint(),
        displayName: names.resource("endpoint"),
        location: config.region,
        region: config.region,
        labels: names.labels,
      },
      { parent: this },
    );
    this.registerOutputs();
  }
}
