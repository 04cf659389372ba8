import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { locationOf } from "../../adapters/gcp/deployment.ts";
import { Component } from "../component.ts";
import { DynamicResource } from "../providers/resource.ts";
import type { WorkloadArgs } from "./args.ts";

export function endpointPath({ names, config }: WorkloadArgs): string {
  return `${locationOf(config)}/endpoints/${names.endpoint()}`;
}

/** The one endpoint that a workload has on the dataflow runtime. */
export class Serving extends Component<WorkloadArgs> {
  readonly endpoint: gcp.vertex.AiEndpoint;
  /** Whatever deploys or predicts waits for this, and so has gone before the endpoint is emptied. */
  readonly usable: pulumi.Resource;

  constructor(args: WorkloadArgs, parent: pulumi.Resource) {
    super("Serving", args, parent);
    const { names, config } = args;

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
    const { project, region } = config;
    this.usable = new DynamicResource(
      "Undeploy",
      names.logical("undeploy"),
      { project, region, prefix: names.prefix, labels: {}, endpoint: endpointPath(args) },
      this.after(this.endpoint),
    );
    this.registerOutputs();
  }
}
