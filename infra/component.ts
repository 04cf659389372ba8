import * as gcp from "@pulumi/gcp";
import * as pulumi from "@pulumi/pulumi";
import type { Bucket, WorkloadTopology } from "../lib/topology.ts";
import type { StackConfig } from "./config.ts";
import type { Names } from "./names.ts";

export interface WorkloadArgs {
  topology: WorkloadTopology;
  names: Names;
  config: StackConfig;
}

/** One job of one workload. */
export abstract class WorkloadComponent extends pulumi.ComponentResource {
  protected constructor(
    job: string,
    protected readonly args: WorkloadArgs,
    options: pulumi.ComponentResourceOptions,
  ) {
    super(`millrace:index:${job}`, args.names.logical(job.toLowerCase()), {}, options);
  }

  /** The options of a resource that holds data. */
  protected holdingData(): pulumi.CustomResourceOptions {
    return { parent: this, protect: this.args.config.protectData };
  }

  /** The private bucket of that name, if the topology has one. */
  protected createBucket(name: Bucket["name"]): gcp.storage.Bucket | undefined {
    const { topology, names, config } = this.args;
    if (!topology.buckets.some((bucket) => bucket.name === name)) return undefined;
    return new gcp.storage.Bucket(
      names.logical(name),
      {
        name: names.bucket(name),
        location: config.region.toUpperCase(),
        uniformBucketLevelAccess: true,
        publicAccessPrevention: "enforced",
        forceDestroy: !config.protectData,
        labels: names.labels,
      },
      this.holdingData(),
    );
  }
}
