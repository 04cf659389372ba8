import { TRAINING_MACHINE } from "../../lib/topology/pipeline-spec.ts";
import { sum } from "../../lib/util/statistics.ts";
import { machine } from "../cost/assumptions.ts";
import { DEPLOYER_ROLES, FIRST_APIS } from "../deployer.ts";
import { deploymentIn, type PlannedResource } from "../plan.ts";
import type { DoctorCheck, Subject } from "./check.ts";
import { policyChecks } from "./policies.ts";

/** What a project may have unless it has asked for more. */
const MOST_JOBS = 25;
const MOST_ACCOUNTS = 100;

const coresOf = (machineType: unknown): number => machine(String(machineType)).cores;

export function projectChecks(subject: Subject): DoctorCheck[] {
  const { ask, project } = subject;
  const needed = coresNeeded(subject.resources);
  const count = (type: RegExp): number =>
    subject.resources.filter((each) => type.test(each.type)).length;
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
      fix: `Run: gcloud billing projects link ${project} --billing-account ACCOUNT_ID`,
      run: async () =>
        (
          await ask<{ billingEnabled?: boolean }>(
            "cloudbilling",
            `v1/projects/${project}/billingInfo`,
          )
        ).billingEnabled || "It is not enabled",
    },
    {
      name: "quota project",
      advisory: true,
      fix: `Run: gcloud auth application-default set-quota-project ${project}`,
      // `pulumi up` overrides it, so only the commands with `--stack` may be refused.
      run: () =>
        [undefined, project].includes(ask.quotaProject)
          ? Promise.resolve(true as const)
          : Promise.reject(new Error(`Your credentials bill their calls to ${ask.quotaProject}`)),
    },
    ...policyChecks(subject),
    {
      name: "roles",
      fix: `Grant each with: gcloud projects add-iam-policy-binding ${project} --member=user:YOU --role=ROLE`,
      run: () => missingRoles(subject),
    },
    quota("service accounts", count(/:Account$/), () => freeAccounts(subject)),
    ...(needed.jobs > 0
      ? [
          quota("Dataflow jobs at once", needed.jobs, () => Promise.resolve(MOST_JOBS)),
          quota("worker cores", needed.workers, () => computeLimit(subject)),
        ]
      : []),
    ...(needed.serving > 0
      ? [
          quota("serving cores", needed.serving, vertex("custom_model_serving_cpus")),
          quota("training cores", needed.training, vertex("custom_model_training_cpus")),
        ]
      : []),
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

/** All workloads may load, train and try a canary at once. Quota counts the most replicas. */
function coresNeeded(
  resources: readonly PlannedResource[],
): Record<"jobs" | "workers" | "serving" | "training", number> {
  const deployments = resources.flatMap((resource) => deploymentIn(resource) ?? []);
  const jobs = [
    ...resources.flatMap(({ type, inputs }) =>
      type.endsWith(":StreamJob") ? [inputs.environment as Record<string, unknown>] : [],
    ),
    ...deployments.flatMap(({ batch }) => (batch ? [batch.environment] : [])),
  ];
  const models = deployments.flatMap(({ serving, serverless }) =>
    serving && !serverless ? [serving] : [],
  );
  return {
    jobs: jobs.length,
    workers: sum(
      jobs.map(({ machineType, maxWorkers }) => coresOf(machineType) * Number(maxWorkers)),
    ),
    serving:
      2 * sum(models.map(({ machineType, maxReplicas }) => coresOf(machineType) * maxReplicas)),
    training: TRAINING_MACHINE.cpus * models.length,
  };
}

/** The stack's own accounts count as free, since it would not make them again. */
async function freeAccounts({ ask, project, resources }: Subject): Promise<number> {
  const { accounts = [] } = await ask<{ accounts?: { email: string }[] }>(
    "iam",
    `v1/projects/${project}/serviceAccounts?pageSize=${MOST_ACCOUNTS}`,
  );
  const own = new Set(resources.map(({ inputs }) => inputs.accountId));
  return MOST_ACCOUNTS - accounts.filter(({ email }) => !own.has(email.split("@")[0])).length;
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
