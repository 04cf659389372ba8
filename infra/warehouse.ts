import * as gcp from "@pulumi/gcp";
import type * as pulumi from "@pulumi/pulumi";
import { bigqueryDialect } from "../lib/warehouse/sql.ts";
import type { Table } from "../lib/warehouse/tables.ts";
import type { View } from "../lib/warehouse/views.ts";
import { bigquerySchema } from "./bigquery-schema.ts";
import { type WorkloadArgs, WorkloadComponent } from "./component.ts";

/** A workload's dataset: append-only tables, and the views that show each id once. */
export class Warehouse extends WorkloadComponent {
  readonly dataset: gcp.bigquery.Dataset;

  constructor(args: WorkloadArgs, options: pulumi.ComponentResourceOptions) {
    super("Warehouse", args, options);
    this.dataset = this.createDataset();
    const tables = args.topology.tables.map((table) => this.createTable(table));
    const views = new Map<string, gcp.bigquery.Table>();
    for (const view of args.topology.views) {
      views.set(view.name, this.createView(view, view.over ? [views.get(view.over)!] : tables));
    }
    this.registerOutputs();
  }

  private createDataset(): gcp.bigquery.Dataset {
    const { names, config } = this.args;
    return new gcp.bigquery.Dataset(
      names.logical("dataset"),
      {
        datasetId: names.dataset(),
        location: config.region,
        deleteContentsOnDestroy: !config.protectData,
        labels: names.labels,
      },
      this.holdingData(),
    );
  }

  private createTable({ name, description, columns, partitionBy }: Table): gcp.bigquery.Table {
    const { names, config } = this.args;
    return new gcp.bigquery.Table(
      names.logical(name),
      {
        datasetId: this.dataset.datasetId,
        tableId: name,
        description,
        schema: bigquerySchema(columns),
        timePartitioning: { type: "DAY", field: partitionBy },
        clusterings: ["id"],
        deletionProtection: config.protectData,
        labels: names.labels,
      },
      this.holdingData(),
    );
  }

  private createView(
    { name, description, query }: View,
    tables: gcp.bigquery.Table[],
  ): gcp.bigquery.Table {
    const { names, config } = this.args;
    const { text } = query.render(bigqueryDialect(`${config.project}.${names.dataset()}`));
    return new gcp.bigquery.Table(
      names.logical(`${name}-view`),
      {
        datasetId: this.dataset.datasetId,
        tableId: name,
        description,
        view: { query: text, useLegacySql: false },
        deletionProtection: false,
        labels: names.labels,
      },
      { parent: this, dependsOn: tables },
    );
  }
}
