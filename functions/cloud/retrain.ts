import { BigQueryWarehouse } from "../../lib/gcp/bigquery.ts";
import { withPorts } from "../../lib/gcp/connect.ts";
import { CloudMetrics } from "../../lib/gcp/monitoring.ts";
import { VertexPipelines } from "../../lib/gcp/vertex/pipelines.ts";
import { VertexRegistry } from "../../lib/gcp/vertex/registry.ts";
import { retrain } from "../retrain.ts";
import { defineFunction } from "./define.ts";

defineFunction("retrain", (site) => {
  const { deployment, topology, address, codeHash } = site;
  const services = withPorts(site, {
    warehouse: new BigQueryWarehouse(deployment, topology),
    registry: new VertexRegistry(deployment),
    pipelines: new VertexPipelines(deployment, address),
    metrics: new CloudMetrics(deployment),
  });
  return ({ tick, data }) => retrain(services, codeHash, tick ? undefined : data);
});
