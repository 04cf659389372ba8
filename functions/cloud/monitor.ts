import { updateParquet } from "../../dataflow/parquet-output.ts";
import { BigQueryWarehouse } from "../../lib/gcp/bigquery.ts";
import { withPorts } from "../../lib/gcp/connect.ts";
import { CloudMetrics } from "../../lib/gcp/monitoring.ts";
import { VertexRegistry } from "../../lib/gcp/vertex/registry.ts";
import { isLive } from "../../lib/workload/define.ts";
import { monitor } from "../monitor.ts";
import { defineFunction, onTick } from "./define.ts";

defineFunction("monitor", (site) => {
  const { deployment, topology, workload } = site;
  const services = withPorts(site, {
    warehouse: new BigQueryWarehouse(deployment, topology),
    registry: new VertexRegistry(deployment),
    metrics: new CloudMetrics(deployment),
  });
  return onTick(async () => {
    const { verdict, window, rows, findings } = await monitor(services);
    // A batch job updates the Parquet after its files; nothing else would after a stream's records.
    if (isLive(workload)) await updateParquet(services);
    return { verdict, window, rows, findings };
  });
});
