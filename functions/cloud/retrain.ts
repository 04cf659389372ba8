import { BigQueryWarehouse, SHORT_JOBS } from "../../adapters/gcp/bigquery.ts";
import { withPorts } from "../../adapters/gcp/connect.ts";
import { CloudMetrics } from "../../adapters/gcp/monitoring.ts";
import { VertexPipelines } from "../../adapters/gcp/vertex/pipelines.ts";
import { VertexRegistry } from "../../adapters/gcp/vertex/registry.ts";
import { retrain } from "../retrain.ts";
import { defineFunction } from "./define.ts";

defineFunction("retrain", (deployed) => {
  const { deployment, topology, address, codeHash } = deployed;
  const services = withPorts(deployed, {
    warehouse: new BigQueryWarehouse(deployment, topology, "checked", SHORT_JOBS),
    registry: new VertexRegistry(deployment),
    pipelines: new VertexPipelines(deployment, address),
    metrics: new CloudMetrics(deployment),
  });
  return ({ tick, data }) => retrain(services, codeHash, tick ? undefined : data);
});
