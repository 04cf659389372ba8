import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import type { Need, RuntimeName } from "../../lib/topology/runtimes.ts";
import { TOPICS } from "../../lib/topology/topology.ts";
import { Component } from "../component.ts";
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
  | "code"
  | "images"
  | "temp"
  | "inbox"
  | "models"
  | "parquet"
  | "dataset"
  | "database"
  | "input"
  | "predictions"
  | "subscription"
  | "endpoint"
  | "batch"
  | "pipeline";

/** The project is the target only where a service has no narrower one. */
const ROLES: Record<Need, [GrantTarget, string][]> = {
  "read code": [["code", "storage.objectViewer"]],
  "read state": [["models", "storage.objectViewer"]],
  "write state": [["models", "storage.objectUser"]],
  "write aggregates": [["database", "datastore.user"]],
  "read inbox": [["inbox", "storage.objectViewer"]],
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
  "read registry": [["project", "aiplatform.viewer"]],
  "manage models": [["project", "aiplatform.user"]],
  "write metrics": [["project", "monitoring.metricWriter"]],
  "read metrics": [["project", "monitoring.viewer"]],
  "work for dataflow": [
    ["project", "dataflow.worker"],
    ["temp", "storage.objectAdmin"],
    ["images", "artifactregistry.reader"],
  ],
  // A pipeline also looks at its root's bucket, which no role for objects allows.
  "work for pipelines": [
    ["temp", "storage.objectAdmin"],
    ["temp", "storage.legacyBucketReader"],
    ["project", "logging.logWriter"],
  ],
  "launch batches": [
    ["project", "dataflow.developer"],
    ["batch", "iam.serviceAccountUser"],
  ],
  "launch pipelines": [
    ["project", "aiplatform.user"],
    ["pipeline", "iam.serviceAccountUser"],
  ],
};

/** One service account for each runtime, with the roles that its needs come to. */
export class Identities extends Component<WorkloadArgs> {
  readonly accounts: Partial<Record<RuntimeName, gcp.serviceaccount.Account>>;
  readonly granted: pulumi.Resource;

  constructor(args: WorkloadArgs, targets: Targets, parent: pulumi.Resource) {
    super("Identities", args, parent);
    const { runtimes } = args.topology;
    this.accounts = Object.fromEntries(
      runtimes.map(({ name }) => [name, this.createAccount(name)]),
    );
    const grants = runtimes.flatMap(({ name, needs }) =>
      needs
        .flatMap((need) => ROLES[need])
        .map(([target, role]) =>
          this.grant(
            `${name}-${target}-${role}`,
            targets,
            target,
            `roles/${role}`,
            this.accounts[name]!.member,
          ),
        ),
    );
    this.granted = this.pause("grants-ready", runtimes, grants);
    this.registerOutputs();
  }

  private grant(
    name: string,
    { topics, buckets, warehouse, serving }: Targets,
    target: GrantTarget,
    role: string,
    member: pulumi.Output<string>,
  ): pulumi.Resource {
    const { names, config, shared } = this.args;
    const logical = names.logical(name);
    const options = this.after();
    const onBucket = (bucket: gcp.storage.Bucket): pulumi.Resource =>
      new gcp.storage.BucketIAMMember(logical, { bucket: bucket.name, role, member }, options);
    switch (target) {
      case "project":
        return this.grantOnProject(name, role, member);
      case "database":
        // Firestore's roles are granted on the project, and a condition narrows them to one database.
        return this.grantOnProject(name, role, member, {
          title: names.database(),
          expression: `resource.name == "projects/${config.project}/databases/${names.database()}"`,
        });
      case "code":
        return onBucket(shared.code.bucket);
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
        return new gcp.serviceaccount.IAMMember(
          logical,
          { serviceAccountId: this.accounts[target]!.name, role, member },
          options,
        );
    }
  }
}
