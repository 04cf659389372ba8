import * as pulumi from "@pulumi/pulumi";
import { projectRoot } from "../project/paths.ts";
import { type StackConfig, readStackConfig } from "./config.ts";
import { Names } from "./names.ts";
import { Composer } from "./optional/composer.ts";
import { Workbench } from "./optional/workbench.ts";
import { Pacing } from "./pacing.ts";
import { type Prepared, prepareStack } from "./prepare.ts";
import { DynamicResource } from "./providers/resource.ts";
import { createShared } from "./shared/index.ts";
import { createWorkload } from "./workload/index.ts";
import { type WorkloadOutputs, outputsOf } from "./workload/outputs.ts";

export type { WorkloadOutputs };

export interface FromConfigOptions extends pulumi.ComponentResourceOptions {
  /**
   * The folder that holds `workloads/`.
   * @default the nearest folder, from the working directory up, with workloads, a Pulumi project or a package
   * @example root: "../ml"
   */
  root?: string;
}

/** The cloud resources of a stack's workloads. */
export class Platform extends pulumi.ComponentResource {
  readonly workloads: Record<string, WorkloadOutputs>;

  /** Builds the workloads that the stack's config lists, or all in the project's `workloads/`. */
  static async fromConfig(name: string, options: FromConfigOptions = {}): Promise<Platform> {
    const { root = projectRoot(), ...resourceOptions } = options;
    const config = readStackConfig();
    return new Platform(name, await prepareStack(root, config), config, resourceOptions);
  }

  private constructor(
    name: string,
    prepared: Prepared,
    config: StackConfig,
    options: pulumi.ComponentResourceOptions,
  ) {
    const made: pulumi.Resource[] = [];
    const note: pulumi.ResourceTransformation = ({ type, resource }) => {
      if (!type.startsWith("millrace:")) made.push(resource);
      return undefined;
    };
    super(
      "millrace:index:Platform",
      name,
      {},
      pulumi.mergeOptions(options, { transformations: [note] }),
    );
    const namesOf = (workload?: string): Names =>
      new Names({ project: config.project, stack: pulumi.getStack(), workload });
    const pacing = new Pacing(config.settleSeconds, this);
    const shared = createShared({ names: namesOf(), config, pacing }, prepared, this);
    const place = { config, pacing, shared, ready: shared.project.ready };
    const built = prepared.workloads.map((each) =>
      createWorkload({ ...each, ...place, names: namesOf(each.workload.name) }, this),
    );
    if (config.composer) new Composer({ ...place, names: namesOf(), built }, this);
    if (config.workbench) new Workbench({ ...place, names: namesOf(), built }, this);
    // With no preview, a destroy removes whatever no protected resource depends on.
    // The lock stays when it is open, since Pulumi refuses an update that would delete a protected resource.
    new DynamicResource(
      "Pause",
      "destroy-lock",
      { seconds: 0 },
      { parent: this, protect: config.protectData, dependsOn: [...made] },
    );
    this.workloads = Object.fromEntries(
      built.map((each) => [each.args.workload.name, outputsOf(each)]),
    );
    this.registerOutputs({ workloads: this.workloads });
  }
}
