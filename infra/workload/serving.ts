import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { locationOf } from "../../adapters/gcp/deployment.ts";
import { Component } from "../component.ts";
import type { WorkloadArgs } from "./args.ts";

/** The one endpoint that a workload has for life. */
export class Serving extends Component<WorkloadArgs> {
  readonly path: string;
  readonly endpoint: gcp.vertex.AiEndpoint;

  constructor(args: WorkloadArgs, parent: pulumi.Resource) {
    super("Serving", args, parent);
    const { names, config } = args;
    this.path = `${locationOf(config)}/endpoints/${names.endpoint()}`;
    // It has no trafficSplit, which belongs to the rollout and must survive an update.
    this.endpoint = new gcp.vertex.AiEndpoint(
      names.logical("endpoint"),
      {
        name: names.endpoint(),
        displayName: names.resource("endpoint", 128),
        location: config.region,
        region: config.region,
        labels: names.labels,
      },
      this.after(),
    );
    this.registerOutputs();
  }
}
