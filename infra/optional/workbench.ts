import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { Component, type ComponentArgs } from "../component.ts";
import type { Shared } from "../shared/index.ts";
import type { BuiltWorkload } from "../workload/index.ts";
import { notebookFor } from "./notebook.ts";

const IDLE_SECONDS = "3600";

/** A Workbench instance that can read every workload, and starts with a notebook for each. */
export class Workbench extends Component {
  constructor(
    args: ComponentArgs & { shared: Shared; built: BuiltWorkload[] },
    parent: pulumi.Resource,
  ) {
    super("Workbench", args, parent);
    const { names, config, built } = args;
    const { code, network } = args.shared;
    const { email, member } = this.createAccount("workbench");
    const readBucket = (name: string, bucket: gcp.storage.Bucket): pulumi.Resource =>
      new gcp.storage.BucketIAMMember(
        names.logical(`workbench-${name}`),
        { bucket: bucket.name, role: "roles/storage.objectViewer", member },
        this.after(),
      );
    const grants = built.flatMap(({ args: { workload }, warehouse, buckets }) => [
      new gcp.bigquery.DatasetIamMember(
        names.logical(`workbench-${workload.name}-dataset`),
        { datasetId: warehouse.dataset.datasetId, role: "roles/bigquery.dataViewer", member },
        this.after(),
      ),
      readBucket(`${workload.name}-models`, buckets.all.models!),
    ]);
    const allowed = this.pause("workbench-ready", null, [
      ...grants,
      readBucket("code", code.bucket),
      this.grantOnProject("workbench-jobs", "roles/bigquery.jobUser", member),
    ]);

    const notebooks = built.map(({ args: { workload, names: own } }) => ({
      name: workload.name,
      ...code.text(
        own.logical("notebook"),
        "ipynb",
        notebookFor(workload, {
          project: config.project,
          dataset: own.dataset(),
          models: own.bucket("models"),
        }),
        this,
      ),
    }));
    // A notebook that someone has edited is left as it is.
    const copies = notebooks.map(
      ({ name, address }) =>
        `gcloud storage cp --no-clobber '${address}' '/home/jupyter/${name}.ipynb'`,
    );
    const startup = code.text(
      names.logical("workbench-startup"),
      "sh",
      ["#!/bin/sh", ...copies, "chown jupyter /home/jupyter/*.ipynb", ""].join("\n"),
      this,
    );
    new gcp.workbench.Instance(
      names.logical("workbench-instance"),
      {
        name: names.resource("workbench", 63),
        // Not every region has a zone "a".
        location: `${config.region}-b`,
        gceSetup: {
          machineType: "e2-standard-4",
          disablePublicIp: true,
          networkInterfaces: [{ network: network!.network, subnet: network!.subnetwork }],
          serviceAccounts: [{ email }],
          metadata: {
            "post-startup-script": startup.address,
            "post-startup-script-behavior": "download_and_run_every_start",
            "idle-timeout-seconds": IDLE_SECONDS,
          },
        },
        labels: names.labels,
      },
      this.after(allowed, startup.resource, ...notebooks.map(({ resource }) => resource)),
    );
    this.registerOutputs();
  }
}
