import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { Component, type ComponentArgs } from "../component.ts";
import type { BuiltWorkload } from "../workload/index.ts";
import { dagFor } from "./dag.ts";

/** Cloud Composer, at its smallest, running the daily batch in Scheduler's place. */
export class Composer extends Component {
  constructor(args: ComponentArgs & { built: BuiltWorkload[] }, parent: pulumi.Resource) {
    super("Composer", args, parent);
    const { names, config } = args;
    const { email, member } = this.createAccount("composer");
    // Composer's own bucket would outlive it.
    const bucket = this.createBucket("composer-files", false);
    const swept = args.built.filter(({ handlers }) => handlers.ingest);
    const grants = swept.flatMap(({ args: { workload }, buckets, handlers }) => [
      new gcp.storage.BucketIAMMember(
        `composer-${workload.name}-inbox`,
        { bucket: buckets.all.inbox!.name, role: "roles/storage.objectViewer", member },
        this.after(),
      ),
      this.allowPublishing(`composer-${workload.name}-sweep`, handlers.ingest!.topic, member),
    ]);
    const allowed = this.pause("composer-ready", null, [
      this.grantOnProject("composer-worker", "roles/composer.worker", member),
      ...grants,
    ]);
    const small = { cpu: 0.5, memoryGb: 2, storageGb: 1 };
    const environment = new gcp.composer.Environment(
      "composer-environment",
      {
        name: names.resource("airflow", 63),
        region: config.region,
        storageConfig: { bucket: bucket.name },
        config: {
          environmentSize: "ENVIRONMENT_SIZE_SMALL",
          softwareConfig: { imageVersion: "composer-3-airflow-3" },
          nodeConfig: { serviceAccount: email },
          workloadsConfig: {
            scheduler: { ...small, count: 1 },
            dagProcessor: { ...small, count: 1 },
            worker: { ...small, minCount: 1, maxCount: 1 },
            webServer: { ...small, cpu: 1 },
          },
        },
        labels: names.labels,
      },
      this.after(allowed),
    );
    const inboxes = swept.map(({ args: own }) => ({
      workload: own.workload.name,
      bucket: own.names.bucket("inbox"),
      topic: own.names.resource("ingest-events"),
    }));
    new gcp.storage.BucketObject(
      "composer-dag",
      {
        bucket: bucket.name,
        name: "dags/millrace.py",
        content: dagFor(names.resource("batch"), config.project, inboxes),
      },
      this.after(environment),
    );
    this.registerOutputs();
  }
}
