import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { DEFAULT_MAX_QUERY_GB } from "../adapters/gcp/deployment.ts";
import { UserError } from "../lib/util/errors.ts";
import { listOf } from "../lib/util/wording.ts";

const machineType = z
  .string()
  .regex(/^[a-z]\w+-[a-z]+(-\d+)?$/, "Give a machine type, such as e2-standard-2");

const stackConfig = z.object({
  /** None runs every workload of the project. */
  workloads: z.array(z.string()).default([]),
  /** By workload, what `--set` gives on a laptop. */
  settings: z.record(z.string(), z.record(z.string(), z.unknown())).default({}),
  /** Whether destroying the stack must refuse to delete what holds data. */
  protectData: z.boolean().default(false),
  alertEmails: z.array(z.email()).default([]),
  serving: z
    .strictObject({
      machineType: machineType.default("e2-standard-2"),
      minReplicas: z.int().min(1).default(1),
      maxReplicas: z.int().min(1).default(2),
    })
    .refine(
      ({ minReplicas, maxReplicas }) => minReplicas <= maxReplicas,
      "minReplicas must not be above maxReplicas",
    )
    .prefault({}),
  dataflow: z
    .strictObject({
      machineType: machineType.default("e2-standard-2"),
      maxWorkers: z.int().min(1).default(2),
    })
    .prefault({}),
  /** BigQuery refuses a query that would be billed for more. */
  maxQueryGb: z.number().min(0.1).default(DEFAULT_MAX_QUERY_GB),
  composer: z.boolean().default(false),
  workbench: z.boolean().default(false),
  modelMonitoring: z.boolean().default(false),
  /** How long new APIs and grants are given to take effect. */
  settleSeconds: z.int().min(0).default(90),
});

export const CONFIG_KEYS = Object.keys(stackConfig.shape);

export type StackConfig = z.output<typeof stackConfig> & { project: string; region: string };

/** Reads and checks the stack's config before anything is made. */
export function readStackConfig(): StackConfig {
  const given = Object.entries(pulumi.runtime.allConfig()).flatMap(([key, text]) =>
    key.startsWith("millrace:") ? [[key.slice("millrace:".length), parsed(text)] as const] : [],
  );
  const unknown = given.find(([key]) => !CONFIG_KEYS.includes(key));
  if (unknown)
    throw wrongConfig(unknown[0], `There is no such key. There are ${listOf(CONFIG_KEYS, "and")}.`);
  const result = stackConfig.safeParse(Object.fromEntries(given));
  if (!result.success)
    throw wrongConfig(
      result.error.issues[0]!.path.join("."),
      `${result.error.issues[0]!.message}.`,
    );
  return {
    ...result.data,
    project: requireGcp("project", /^[a-z][a-z0-9-]{4,28}[a-z0-9]$/, "PROJECT_ID"),
    region: requireGcp("region", /^[a-z]+-[a-z]+\d+$/, "us-central1"),
  };
}

export function wrongConfig(key: string, why: string): UserError {
  return new UserError(
    `millrace:${key} is wrong. ${why} Change it in Pulumi.${pulumi.getStack()}.yaml.`,
  );
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function requireGcp(key: string, form: RegExp, example: string): string {
  const value = new pulumi.Config("gcp").get(key);
  if (value && form.test(value)) return value;
  throw new UserError(
    `gcp:${key} ${value ? `cannot be "${value}"` : "is not set"}. Run: pulumi config set gcp:${key} ${example}`,
  );
}
