import type { Ports, Services } from "../../lib/ports/services.ts";
import { type WorkloadTopology, topologyOf } from "../../lib/topology/topology.ts";
import { UserError } from "../../lib/util/errors.ts";
import { evaluateModule } from "../../lib/util/evaluate-module.ts";
import { parseStamped } from "../../lib/util/formats.ts";
import { digest } from "../../lib/util/hash.ts";
import { resolveSettings } from "../../lib/workload/settings.ts";
import type { Workload } from "../../lib/workload/workload.ts";
import { DEPLOYMENT_VARIABLE, type Deployment, deploymentSchema } from "./deployment.ts";
import { GcsBucket } from "./storage.ts";

/** A deployed workload, before any port but its bucket is made. */
export interface DeployedWorkload extends Pick<
  Services,
  "workload" | "settings" | "clock" | "formerIds"
> {
  topology: WorkloadTopology;
  address: string;
  deployment: Deployment;
  bundle: string;
  codeHash: string;
  models: GcsBucket;
}

/** Fetches a deployment, and the workload's code that it names. */
export async function openDeployedWorkload(
  address = process.env[DEPLOYMENT_VARIABLE],
): Promise<DeployedWorkload> {
  if (!address)
    throw new UserError(
      `${DEPLOYMENT_VARIABLE} is not set. It must hold the address of the workload's deployment.`,
    );
  const deployment = deploymentSchema.parse(
    parseStamped("deployment", Buffer.from(await GcsBucket.text(address)), address),
  );
  const bundle = await GcsBucket.text(deployment.bundle);
  const workload = {
    ...evaluateModule<{ workload: Workload }>(bundle, deployment.bundle).workload,
    sourceHash: deployment.sourceHash,
  };
  const settings = resolveSettings(workload, deployment.settings);
  return {
    address,
    deployment,
    bundle,
    codeHash: digest(bundle),
    workload,
    settings,
    formerIds: [],
    topology: topologyOf(workload, settings, deployment.serverless ? "serverless" : "dataflow"),
    clock: { now: () => new Date() },
    models: new GcsBucket(deployment.buckets.models),
  };
}

const PORTS = ["queue", "warehouse", "registry", "endpoint", "pipelines", "metrics"] as const;

/** Each runtime names the ports that it uses, so that it ships no other client and needs no other grant. */
export function withPorts<Given extends { [Port in keyof Ports]?: Partial<Ports[Port]> }>(
  deployed: DeployedWorkload,
  given: Given,
): DeployedWorkload & Given & Services {
  const absent = (port: string): object =>
    new Proxy(
      {},
      {
        get: (_, method) => () =>
          Promise.reject(new Error(`This runtime has no ${port} to call ${String(method)} on`)),
      },
    );
  return {
    ...Object.fromEntries(PORTS.map((port) => [port, absent(port)])),
    ...deployed,
    ...given,
  } as DeployedWorkload & Given & Services;
}
