import type { Services } from "../../lib/ports/services.ts";
import { BigQueryWarehouse } from "./bigquery.ts";
import { type Site, openSite, withPorts } from "./connect.ts";
import { CloudMetrics } from "./monitoring.ts";
import { PubSubQueue } from "./pubsub.ts";
import { VertexEndpoint } from "./vertex/endpoint.ts";
import { VertexPipelines } from "./vertex/pipelines.ts";
import { VertexRegistry } from "./vertex/registry.ts";

/** A deployed workload with every port, as the command line uses it. */
export async function openDeployment(address: string): Promise<Site & Services> {
  const site = await openSite(address);
  const { deployment } = site;
  return withPorts(site, {
    queue: new PubSubQueue(deployment),
    warehouse: new BigQueryWarehouse(deployment, site.topology),
    registry: new VertexRegistry(deployment),
    endpoint: new VertexEndpoint(deployment, site.models),
    pipelines: new VertexPipelines(deployment, address),
    metrics: new CloudMetrics(deployment),
  });
}
