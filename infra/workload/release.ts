import type * as pulumi from "@pulumi/pulumi";
import type { Deployment } from "../../adapters/gcp/deployment.ts";
import { FORMATS } from "../../lib/util/formats.ts";
import { Component } from "../component.ts";
import { scannedPerDailyRecord } from "../cost/scans.ts";
import { DynamicResource } from "../providers/resource.ts";
import type { Shipped } from "../shared/code.ts";
import type { WorkloadArgs } from "./args.ts";
import type { Identities, Targets } from "./identities.ts";

/** How Dataflow runs a job of this workload as the given runtime. */
export function workerEnvironment(
  { names, config, shared }: WorkloadArgs,
  runtime: "stream" | "batch",
): {
  serviceAccountEmail: string;
  subnetwork: string;
  ipConfiguration: string;
  machineType: string;
  maxWorkers: number;
  tempLocation: string;
  stagingLocation: string;
} {
  return {
    serviceAccountEmail: names.email(runtime),
    subnetwork: shared.network.path,
    ipConfiguration: "WORKER_IP_PRIVATE",
    ...config.dataflow,
    tempLocation: `gs://${names.bucket("temp")}/temp`,
    stagingLocation: `gs://${names.bucket("temp")}/${runtime}`,
  };
}

/** Ships a workload's code, and the deployments that tell its runtimes where everything is. */
export class Release extends Component<WorkloadArgs> {
  readonly forJobs: Shipped;
  readonly forHandlers: Shipped;
  readonly deployment: Deployment;
  /** All that a runtime needs. Runtimes wait for it, so they also stop before it is removed. */
  readonly usable: pulumi.Resource;

  constructor(
    args: WorkloadArgs,
    targets: Targets,
    identities: Identities,
    parent: pulumi.Resource,
  ) {
    super("Release", args, parent);
    const { names, config, shared } = args;
    const bundle = shared.code.text(names.logical("bundle"), "cjs", args.bundle, this);
    const ship = (name: string, deployment: Deployment): Shipped =>
      shared.code.text(
        names.logical(name),
        "json",
        JSON.stringify({ format: FORMATS.deployment, ...deployment }, null, 2),
        this,
      );
    const data = this.dataParts(bundle.address, targets);
    this.forJobs = ship("job-deployment", data);
    this.deployment = { ...data, ...this.controlParts(this.forJobs.address) };
    this.forHandlers = ship("deployment", this.deployment);

    const { images, templates, pipeline, network } = shared;
    const shipped = [
      bundle,
      this.forJobs,
      this.forHandlers,
      pipeline,
      ...Object.values(images),
      ...Object.values(templates),
    ];
    this.usable = new DynamicResource(
      "Teardown",
      names.logical("teardown"),
      {
        project: config.project,
        region: config.region,
        prefix: names.prefix,
        labels: names.labels,
        endpoint: data.endpoint,
      },
      this.holdingData(
        identities.granted,
        network.subnetwork,
        network.firewall,
        ...targets.warehouse.contents,
        ...(targets.state?.ready ?? []),
        ...Object.values(targets.topics.all),
        ...shipped.map(({ resource }) => resource),
      ),
    );
    this.registerOutputs();
  }

  private dataParts(bundle: string, { serving, state }: Targets): Deployment {
    const { names, config, workload, topology, given } = this.args;
    const streamed = topology.subscriptions.filter(({ consumer }) => consumer === "stream");
    return {
      project: config.project,
      region: config.region,
      prefix: names.prefix,
      labels: names.labels,
      bundle,
      sourceHash: workload.sourceHash,
      settings: given,
      dataset: names.dataset(),
      maxQueryGb: config.maxQueryGb,
      database: state && names.database(),
      buckets: {
        models: names.bucket("models"),
        ...Object.fromEntries(topology.buckets.map(({ name }) => [name, names.bucket(name)])),
      },
      topics: Object.fromEntries(topology.topics.map(({ name }) => [name, names.topic(name)])),
      subscriptions: Object.fromEntries(
        streamed.map(({ name }) => [name, names.subscription(name)]),
      ),
      endpoint: serving?.path,
    };
  }

  private controlParts(deployment: string): Partial<Deployment> {
    const { names, config, shared, topology, workload, settings } = this.args;
    const has = (runtime: string): true | undefined =>
      topology.runtimes.some(({ name }) => name === runtime) || undefined;
    return {
      modelMonitoring: has("pipeline") && config.modelMonitoring,
      scannedPerDailyRecord: Math.round(scannedPerDailyRecord(workload, settings)),
      composer: config.composer,
      softDelete: config.protectData,
      serving: has("pipeline") && { image: shared.images.serving.address, ...config.serving },
      pipeline: has("pipeline") && {
        spec: shared.pipeline.address,
        root: `gs://${names.bucket("temp")}/pipelines`,
        serviceAccount: names.email("pipeline"),
      },
      batch: has("batch") && {
        template: shared.templates.batch.address,
        parameters: { deployment, sdk_container_image: shared.images.beam.address },
        environment: workerEnvironment(this.args, "batch"),
      },
    };
  }
}
