import * as z from "zod";

export const DEFAULT_MAX_QUERY_GB = 1000;

const uri = z.string().regex(/^gs:\/\/[^/]+\/.*/);

/**
 * Where one workload's resources are. The Pulumi program writes it to the code bucket, and each
 * runtime is told only its address. The Dataflow jobs get one without the parts after `serverless`, so that
 * a new training image does not restart the stream.
 */
export const deploymentSchema = z.object({
  project: z.string(),
  region: z.string(),
  /** Starts the names of what is made at run time. */
  prefix: z.string(),
  /** Carried by all that is made at run time, so that a teardown can find it. */
  labels: z.record(z.string(), z.string()),
  bundle: uri,
  sourceHash: z.string(),
  settings: z.record(z.string(), z.unknown()),
  dataset: z.string(),
  /** The most that one query may be billed for. */
  maxQueryGb: z.number().default(DEFAULT_MAX_QUERY_GB),
  /** The Firestore database of a workload with aggregates. */
  database: z.string().optional(),
  buckets: z.object({
    models: z.string(),
    inbox: z.string().optional(),
    parquet: z.string().optional(),
  }),
  /** By their names in the topology. */
  topics: z.record(z.string(), z.string()),
  subscriptions: z.record(z.string(), z.string()),
  endpoint: z.string().optional(),
  /** A customer-managed key for what is made at run time. */
  encryptionKey: z.string().optional(),
  /** Set on the serverless runtime, with the Cloud Run jobs that the workload has. */
  serverless: z
    .object({ batch: z.string().optional(), training: z.string().optional() })
    .optional(),
  modelMonitoring: z.boolean().optional(),
  /** For `plan`: the bytes that a day's statements read for each record of a day. */
  scannedPerDailyRecord: z.number().optional(),
  /** Whether Composer does the daily sweep of the inbox. */
  composer: z.boolean().optional(),
  /** Whether the buckets keep what is deleted for a week. */
  softDelete: z.boolean().optional(),
  serving: z
    .object({
      image: z.string(),
      machineType: z.string(),
      minReplicas: z.int(),
      maxReplicas: z.int(),
    })
    .optional(),
  pipeline: z.object({ spec: uri, root: uri, serviceAccount: z.string() }).optional(),
  batch: z
    .object({
      template: uri,
      parameters: z.record(z.string(), z.string()),
      environment: z.record(z.string(), z.unknown()),
    })
    .optional(),
});

export type Deployment = z.output<typeof deploymentSchema>;

/** The variable that holds a deployment's address. */
export const DEPLOYMENT_VARIABLE = "MILLRACE_DEPLOYMENT";

export function locationOf({ project, region }: Pick<Deployment, "project" | "region">): string {
  return `projects/${project}/locations/${region}`;
}

export function splitUri(address: string): { bucket: string; name: string } {
  const [bucket = "", ...path] = address.replace(/^(gs:\/\/|\/gcs\/)/, "").split("/");
  return { bucket, name: path.join("/") };
}
