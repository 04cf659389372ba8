import type { Ask } from "../../adapters/gcp/rest.ts";
import { sum } from "../../lib/util/statistics.ts";
import { DEPLOYER_ROLES, FIRST_APIS } from "../deployer.ts";
import type { PlannedResource } from "../plan.ts";
import type { DoctorCheck } from "./check.ts";

interface Subject {
  ask: Ask;
  project: string;
  region: string;
  resources: readonly PlannedResource[];
}

const coresOf = (machineType: unknown): number =>
  Number(/\d+$/.exec(String(machineType))?.[0] ?? 2);

export function projectChecks(subject: Subject): DoctorCheck[] {
  const { ask, project } = subject;
  const needed = coresNeeded(subject.resources);
  const vertex = (metric: string) => () => vertexLimit(subject, metric);
  return [
    ...FIRST_APIS.map((api) => ({
      name: api,
      fix: `Run: gcloud services enable ${api} --project ${project}`,
      run: async () =>
        (await ask<{ state: string }>("serviceusage", `v1/projects/${project}/services/${api}`))
          .state === "ENABLED" || "It is not enabled",
    })),
    {
      name: "billing",
      advisory: true,
      fix: `Check it with: gcloud billing projects describe ${project}`,
      run: async () =>
        (
          await ask<{ billingEnabled?: boolean }>(
            "cloudbilling",
            `v1/projects/${project}/billingInfo`,
          )
        ).billingEnabled || "It is not enabled",
    },
    {
      name: "roles",
      fix: `Grant each with: gcloud projects add-iam-policy-binding ${project} --member=user:YOU --role=ROLE`,
      run: () => missingRoles(subject),
    },
    quota("worker cores", needed.workers, () => computeLimit(subject)),
    quota("serving cores", needed.serving, vertex("custom_model_serving_cpus")),
    quota("training cores", needed.training, vertex("custom_model_training_cpus")),
  ];
}

async function missingRoles({ ask, project }: Subject): Promise<true | string> {
  const wanted = Object.entries(DEPLOYER_ROLES).filter(([, permission]) => permission);
  const { permissions = [] } = await ask<{ permissions?: unknown[] }>(
    "cloudresourcemanager",
    `v1/projects/${project}:testIamPermissions`,
    {
      permissions: wanted.map(([, permission]) => permission),
    },
  );
  const missing = wanted.filter(([, permission]) => !permissions.includes(permission));
  return missing.length === 0 || `You lack ${missing.map(([role]) => `roles/${role}`).join(", ")}`;
}

/** Quota counts the most replicas, and a canary is deployed beside its champion. One batch job runs beside the streams. */
function coresNeeded(
  resources: readonly PlannedResource[],
): Record<"workers" | "serving" | "training", number> {
  const jobs = resources
    .filter(({ type }) => type.endsWith(":FlexTemplateJob"))
    .map(({ inputs }) => coresOf(inputs.machineType) * Number(inputs.maxWorkers));
  const models = resources.flatMap(({ name, inputs }) => {
    const { serving } = (name.endsWith("-deployment") ? JSON.parse(String(inputs.source)) : {}) as {
      serving?: { machineType: string; maxReplicas: number };
    };
    return serving ? [coresOf(serving.machineType) * serving.maxReplicas] : [];
  });
  return {
    workers: sum(jobs) + (jobs[0] ?? 4),
    serving: sum(models) + (models[0] ?? 0),
    training: models.length > 0 ? 4 : 0,
  };
}

/** A quota can be read only once its API is enabled, so a failure to read it is no failure. */
function quota(what: string, needed: number, limit: () => Promise<number>): DoctorCheck {
  return {
    name: `quota for ${needed} ${what}`,
    advisory: true,
    fix: "Ask for more under IAM & Admin > Quotas. If its API is not enabled yet, check again after pulumi up",
    async run() {
      const found = await limit();
      return found < 0 || found >= needed || `The limit is ${found}`;
    },
  };
}

async function computeLimit({ ask, project, region }: Subject): Promise<number> {
  const { quotas } = await ask<{ quotas: { metric: string; limit: number }[] }>(
    "compute",
    `compute/v1/projects/${project}/regions/${region}`,
  );
  return quotas.find(({ metric }) => metric === "CPUS")?.limit ?? -1;
}

async function vertexLimit({ ask, project, region }: Subject, metric: string): Promise<number> {
  type Limits = {
    consumerQuotaLimits: {
      quotaBuckets: { effectiveLimit?: string; dimensions?: { region?: string } }[];
    }[];
  };
  const path = `v1beta1/projects/${project}/services/aiplatform.googleapis.com/consumerQuotaMetrics/aiplatform.googleapis.com%2F${metric}`;
  const buckets = (await ask<Limits>("serviceusage", path)).consumerQuotaLimits.flatMap(
    ({ quotaBuckets }) => quotaBuckets,
  );
  return Number(
    (buckets.find(({ dimensions }) => dimensions?.region === region) ?? buckets[0])
      ?.effectiveLimit ?? 0,
  );
}
