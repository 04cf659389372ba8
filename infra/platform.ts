import * as pulumi from "@pulumi/pulumi";
import { projectRoot } from "../lib/project/paths.ts";
import { findWorkload, workloadNames } from "../lib/project/workloads.ts";
import { TOPICS, topologyOf } from "../lib/topology.ts";
import type { Workload } from "../lib/workload/define.ts";
import { resolveSettings } from "../lib/workload/settings.ts";
import { type StackConfig, readStackConfig } from "./config.ts";
import { Ingest } from "./ingest.ts";
import { Names } from "./names.ts";
import { Serving } from "./serving.ts";
import { Warehouse } from "./warehouse.ts";

/** Where a person sends data to a workload and finds its results. */
export interface WorkloadOutputs {
  topic: pulumi.Output<string> | undefined;
  inbox: pulumi.Output<string> | undefined;
  dataset: pulumi.Output<string>;
  endpoint: pulumi.Output<string> | undefined;
}

/** The cloud resources of a stack's workloads. */
export class Platform extends pulumi.ComponentResource {
  readonly workloads: Record<string, WorkloadOutputs>;

  /** Builds the workloads that the stack's config lists, or all in the project's `workloads/`. */
  static async fromConfig(
    name: string,
    options: pulumi.ComponentResourceOptions & { root?: string } = {},
  ): Promise<Platform> {
    const { root = projectRoot(), ...resourceOptions } = options;
    const config = readStackConfig();
    const names = new Set(config.workloads.length > 0 ? config.workloads : workloadNames(root));
    const found = await Promise.all([...names].map((each) => findWorkload(root, each)));
    return new Platform(
      name,
      found.map(({ workload }) => workload),
      config,
      resourceOptions,
    );
  }

  private constructor(
    name: string,
    workloads: readonly Workload[],
    config: StackConfig,
    options: pulumi.ComponentResourceOptions,
  ) {
    super("millrace:index:Platform", name, {}, options);
    this.workloads = Object.fromEntries(
      workloads.map((workload) => [workload.name, this.build(workload, config)]),
    );
    this.registerOutputs({ workloads: this.workloads });
  }

  private build(workload: Workload, config: StackConfig): WorkloadOutputs {
    const topology = topologyOf(workload, resolveSettings(workload, {}));
    const names = new Names({
      project: config.project,
      stack: pulumi.getStack(),
      workload: workload.name,
    });
    const args = { topology, names, config };
    const ingest = new Ingest(args, { parent: this });
    const warehouse = new Warehouse(args, { parent: this });
    const serving = topology.endpoint ? new Serving(args, { parent: this }) : undefined;
    return {
      topic: ingest.topics[TOPICS.input]?.id,
      inbox: ingest.inbox?.url,
      dataset: warehouse.dataset.datasetId,
      endpoint: serving?.endpoint.id,
    };
  }
}
