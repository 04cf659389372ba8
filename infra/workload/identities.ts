import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import type { Need, RuntimeName } from "../../lib/topology/runtimes.ts";
import { TOPICS } from "../../lib/topology/topology.ts";
import { digest } from "../../lib/util/hash.ts";
import { groupBy } from "../../lib/util/statistics.ts";
import { parseTablePath } from "../../lib/workload/sources.ts";
import { bigquerySourceOf, dataSetsOf } from "../../lib/workload/workload.ts";
import { Component } from "../component.ts";
import { isCustomRole } from "../shared/roles.ts";
import type { WorkloadArgs } from "./args.ts";
import type { Buckets } from "./buckets.ts";
import type { Serving } from "./serving.ts";
import type { StateDatabase } from "./state-database.ts";
import type { Topics } from "./topics.ts";
import type { WarehouseDataset } from "./warehouse.ts";

export interface Targets {
  topics: Topics;
  buckets: Buckets;
  warehouse: WarehouseDataset;
  serving: Serving | undefined;
  state: StateDatabase | undefined;
}

type GrantTarget =
  | "project"
  | "services"
  | "own-code"
  | "images"
  | "temp"
  | "inbox"
  | "models"
  | "parquet"
  | "dataset"
  | "database"
  | "table"
  | "webhook"
  | "input"
  | "predictions"
  | "subscription"
  | "endpoint"
  | "batch"
  | "pipeline"
  | "functions";

/** A workload's functions share one account, since a project may make only a few a minute. */
export type AccountName = "stream" | "batch" | "pipeline" | "functions";

function accountOf(runtime: RuntimeName): AccountName {
  if (runtime === "scoring" || runtime === "tables") return "stream";
  if (runtime === "sync") return "batch";
  return runtime === "stream" || runtime === "batch" || runtime === "pipeline"
    ? runtime
    : "functions";
}

/** A role on the project that also holds permissions on objects would open every bucket. */
const OUTSIDE_STORAGE = {
  title: "All but Cloud Storage",
  expression: `resource.type != "storage.googleapis.com/Bucket" && resource.type != "storage.googleapis.com/Object"`,
};

/** The project is the target only where a service has no narrower one. */
const ROLES: Record<Need, [GrantTarget, string][]> = {
  "read code": [["own-code", "storage.objectViewer"]],

  "write state": [["models", "storage.objectUser"]],
  "keep reducer": [["temp", "storage.objectUser"]],
  "write aggregates": [
    ["database", "datastore.user"],
    ["table", "bigtable.user"],
  ],
  "read inbox": [["inbox", "storage.objectViewer"]],
  "write inbox": [["inbox", "storage.objectCreator"]],
  // Each source's tables are granted by themselves.
  "read sources": [["project", "bigquery.jobUser"]],
  "write parquet": [["parquet", "storage.objectAdmin"]],
  "read warehouse": [
    ["dataset", "bigquery.dataViewer"],
    ["project", "bigquery.jobUser"],
  ],
  "write warehouse": [
    ["dataset", "bigquery.dataEditor"],
    ["project", "bigquery.jobUser"],
  ],
  "consume input": [
    ["subscription", "pubsub.subscriber"],
    ["subscription", "pubsub.viewer"],
  ],
  "publish input": [["input", "pubsub.publisher"]],
  "publish predictions": [["predictions", "pubsub.publisher"]],
  predict: [["endpoint", "aiplatform.user"]],
  "read registry": [["project", "registryReader"]],
  "register models": [["project", "modelUploader"]],
  "deploy models": [["endpoint", "aiplatform.user"]],
  "write metrics": [["project", "monitoring.metricWriter"]],
  "read metrics": [["project", "monitoring.viewer"]],
  "work for dataflow": [
    ["services", "dataflow.worker"],
    ["temp", "storage.objectAdmin"],
    // The launcher runs as the worker's account, and Beam looks at the staging bucket before each upload.
    ["temp", "storage.legacyBucketReader"],
    ["images", "artifactregistry.reader"],
  ],
  // Beam looks for the job that an update replaces.
  "list jobs": [["project", "jobLister"]],
  // A pipeline also looks at its root's bucket, which no role for objects allows.
  "work for pipelines": [
    ["temp", "storage.objectAdmin"],
    ["temp", "storage.legacyBucketReader"],
    ["project", "logging.logWriter"],
    ["project", "pipelineWorker"],
  ],
  "launch batches": [
    ["project", "batchLauncher"],
    ["temp", "storage.objectAdmin"],
    ["temp", "storage.legacyBucketReader"],
  ],
  "launch pipelines": [["project", "pipelineLauncher"]],
  // Dataflow and Vertex AI ask for this. Whether Cloud Run does, to start a job that exists, is not documented.
  "run as batch": [["batch", "iam.serviceAccountUser"]],
  "run as pipeline": [["pipeline", "iam.serviceAccountUser"]],
  "run as functions": [["functions", "iam.serviceAccountUser"]],
};

/** A workload's service accounts, with the roles that the needs of their runtimes come to. */
export class Identities extends Component<WorkloadArgs> {
  readonly accounts: Partial<Record<AccountName, gcp.serviceaccount.Account>>;
  readonly granted: pulumi.Resource;

  constructor(args: WorkloadArgs, targets: Targets, parent: pulumi.Resource) {
    super("Identities", args, parent);
    const { topology, config } = args;
    const owners = groupBy(topology.runtimes, ({ name }) => accountOf(name));
    this.accounts = Object.fromEntries(
      [...owners.keys()].map((name) => [name, this.createAccount(name)]),
    );
    const wanted = new Map<string, [AccountName, GrantTarget, string]>();
    for (const [account, runtimes] of owners)
      for (const [target, role] of runtimes.flatMap(({ needs }) =>
        needs.flatMap((need) => ROLES[need]),
      ))
        if (target !== "table" || targets.state?.bigtable)
          wanted.set(`${account}-${target}-${role}`, [account, target, role]);
    // An editor can read too.
    for (const account of owners.keys())
      if (wanted.has(`${account}-dataset-bigquery.dataEditor`))
        wanted.delete(`${account}-dataset-bigquery.dataViewer`);
    if (topology.endpoint && config.modelMonitoring)
      wanted.set("functions-project-monitorKeeper", ["functions", "project", "monitorKeeper"]);
    if (args.shared.webhook)
      wanted.set("functions-webhook", ["functions", "webhook", "secretmanager.secretAccessor"]);
    wanted.set("functions-receiver", ["functions", "project", "eventarc.eventReceiver"]);

    const grants = [...wanted].map(([name, [account, target, role]]) => {
      const { member } = this.accounts[account]!;
      if (!isCustomRole(role)) return this.grant(name, targets, target, `roles/${role}`, member);
      const custom = args.shared.roles.get(role);
      return this.grantOnProject(name, custom.name, member, undefined, custom.resource);
    });
    const sources = [
      ...new Set(dataSetsOf(args.workload).flatMap((each) => bigquerySourceOf(each)?.reads ?? [])),
    ];
    grants.push(...sources.map((path) => this.grantReading(path)));
    this.granted = this.pause("grants-ready", [...wanted.keys(), ...sources], grants);
    this.registerOutputs();
  }

  /** On one of the user's own tables, and nothing else of its dataset. */
  private grantReading(path: string): pulumi.Resource {
    const { project, dataset, table } = parseTablePath(path);
    return new gcp.bigquery.IamMember(
      this.args.names.logical(`batch-source-${digest(path).slice(0, 8)}-bigquery.dataViewer`),
      {
        project,
        datasetId: dataset,
        tableId: table,
        role: "roles/bigquery.dataViewer",
        member: this.accounts.batch!.member,
      },
      this.after(),
    );
  }

  private grant(
    name: string,
    { topics, buckets, warehouse, serving, state }: Targets,
    target: GrantTarget,
    role: string,
    member: pulumi.Output<string>,
  ): pulumi.Resource | undefined {
    const { names, config, shared } = this.args;
    const logical = names.logical(name);
    const options = this.after();
    const onBucket = (
      bucket: gcp.storage.Bucket,
      condition?: { title: string; expression: string },
    ): pulumi.Resource =>
      new gcp.storage.BucketIAMMember(
        logical,
        { bucket: bucket.name, role, member, condition },
        options,
      );
    switch (target) {
      case "project":
        return this.grantOnProject(name, role, member);
      case "services":
        return this.grantOnProject(name, role, member, OUTSIDE_STORAGE);
      case "database":
        // Firestore's roles are granted on the project, and a condition narrows them to one database.
        return this.grantOnProject(name, role, member, {
          title: names.database(),
          expression: `resource.name == "projects/${config.project}/databases/${names.database()}"`,
        });
      case "table": {
        const { place, table } = state!.bigtable!;
        const grant = { instanceName: place.instance, table: table.name, role, member };
        return new gcp.bigtable.TableIamMember(logical, grant, options);
      }
      case "webhook":
        return new gcp.secretmanager.SecretIamMember(
          logical,
          { secretId: shared.webhook!.secret.secretId, role, member },
          options,
        );
      case "own-code":
        return onBucket(shared.code.bucket, shared.code.onlyFilesOf(names));
      case "temp":
        return onBucket(buckets.temporary);
      case "inbox":
      case "models":
      case "parquet":
        return onBucket(buckets.all[target]!);
      case "images":
        return new gcp.artifactregistry.RepositoryIamMember(
          logical,
          {
            repository: shared.code.repository.repositoryId,
            location: config.region,
            role,
            member,
          },
          options,
        );
      case "dataset":
        return new gcp.bigquery.DatasetIamMember(
          logical,
          { datasetId: warehouse.dataset.datasetId, role, member },
          options,
        );
      case "input":
      case "predictions":
        return new gcp.pubsub.TopicIAMMember(
          logical,
          { topic: topics.all[TOPICS[target]]!.id, role, member },
          options,
        );
      case "subscription":
        return new gcp.pubsub.SubscriptionIAMMember(
          logical,
          { subscription: topics.input!.id, role, member },
          options,
        );
      case "endpoint":
        return new gcp.vertex.AiEndpointIamMember(
          logical,
          { endpoint: serving!.endpoint.name, location: config.region, role, member },
          options,
        );
      case "batch":
      case "pipeline":
      case "functions":
        return new gcp.serviceaccount.IAMMember(
          logical,
          { serviceAccountId: this.accounts[target]!.name, role, member },
          options,
        );
    }
  }
}
