import { type Table, tablesOf } from "./warehouse/tables.ts";
import { type View, viewsOf } from "./warehouse/views.ts";
import { type Workload, hasSource } from "./workload/define.ts";

/** Names here are short and local to a workload. The cloud adds the stack's and the workload's. */
export const TOPICS = { input: "input", predictions: "predictions" } as const;

export interface Topic {
  name: string;
  description: string;
}

export interface Subscription {
  name: string;
  topic: string;
  /** The job or handler that reads it. */
  consumer: "stream";
}

export interface Bucket {
  name: "inbox" | "models";
  description: string;
  /** The handler that is told of each new object. */
  consumer?: "ingest";
}

/** What one workload needs. `infra/` makes resources of it, and the local engine makes loops. */
export interface WorkloadTopology {
  workload: string;
  topics: Topic[];
  subscriptions: Subscription[];
  buckets: Bucket[];
  tables: Table[];
  views: View[];
  endpoint: boolean;
}

export function topologyOf(workload: Workload): WorkloadTopology {
  const topology: WorkloadTopology = {
    workload: workload.name,
    topics: [],
    subscriptions: [],
    buckets: [],
    tables: tablesOf(workload),
    views: viewsOf(workload),
    endpoint: workload.model !== undefined,
  };
  if (hasSource(workload, "files")) {
    topology.buckets.push({ name: "inbox", description: "Files to load", consumer: "ingest" });
  }
  if (hasSource(workload, "stream")) {
    topology.topics.push({ name: TOPICS.input, description: "Live records" });
    topology.subscriptions.push({ name: "input-stream", topic: TOPICS.input, consumer: "stream" });
  }
  if (workload.model) {
    topology.buckets.push({ name: "models", description: "Model versions and rollout state" });
    topology.topics.push({
      name: TOPICS.predictions,
      description: "Predictions, as they are made",
    });
  }
  return topology;
}
