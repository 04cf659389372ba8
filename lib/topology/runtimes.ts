import { instancesOf } from "../features/reader.ts";
import type { Settings } from "../workload/settings.ts";
import {
  type Workload,
  bigquerySourceOf,
  dataSetsOf,
  derivesRows,
  hasInbox,
  hasLiveAggregates,
  hasLiveInbox,
  hasSource,
  isLive,
} from "../workload/workload.ts";
import { type Hosts, bypassesTopic } from "./hosts.ts";

export type HandlerName = "poll" | "ingest" | "monitor" | "retrain" | "rollout";
export type RuntimeName =
  HandlerName | "stream" | "scoring" | "batch" | "pipeline" | "fill" | "tables" | "sync" | "derive";

/** These are Cloud Run jobs, whatever runs the rest. */
export const JOBS_ON_BOTH_RUNTIMES = ["fill", "sync", "derive"] as const;

function hasLiveScoring(workload: Workload, { liveScoring }: Settings): boolean {
  return workload.model !== undefined && (liveScoring ?? hasLiveAggregates(workload));
}

/** `/score` keeps each answer in the state store, so that a repeat gets the same one. */
export function hasStateStore(workload: Workload, settings: Settings): boolean {
  return (
    hasLiveAggregates(workload) ||
    (hasLiveScoring(workload, settings) && !instancesOf(workload).window)
  );
}

/** What a runtime may do. `infra/` turns each into roles. */
export type Need =
  | "read code"
  | "write state"
  | "keep reducer"
  | "write aggregates"
  | "read inbox"
  | "write inbox"
  | "read sources"
  | "write parquet"
  | "read warehouse"
  | "write warehouse"
  | "consume input"
  | "publish input"
  | "publish predictions"
  | "predict"
  | "read registry"
  | "register models"
  | "deploy models"
  | "write metrics"
  | "read metrics"
  | "work for dataflow"
  | "list jobs"
  | "work for pipelines"
  | "launch batches"
  | "launch pipelines"
  | "run as batch"
  | "run as pipeline"
  | "run as functions";

export interface Runtime {
  name: RuntimeName;
  needs: Need[];
}

export function hasRuntime(
  { runtimes }: { runtimes: readonly Runtime[] },
  wanted: RuntimeName,
): boolean {
  return runtimes.some(({ name }) => name === wanted);
}

/** The processes that a workload has in the cloud, each with no more than it uses. */
export function runtimesOf(
  workload: Workload,
  settings: Settings,
  { hosts, ordered }: { hosts: Hosts; ordered: boolean },
): Runtime[] {
  const { model, parquet } = workload;
  const files = hasInbox(workload);
  const source = bigquerySourceOf(workload);
  const live = isLive(workload);
  const liveInbox = hasLiveInbox(workload);
  const aggregates = hasStateStore(workload, settings) && "write aggregates";
  const hasEndpoint = hosts.models === "Vertex AI";
  const scores: (Need | false | undefined)[] = [
    "write state",
    "write warehouse",
    aggregates,
    model && hasEndpoint && "predict",
    model && "publish predictions",
    bypassesTopic({ hosts, ordered }) && "keep reducer",
  ];
  const fills = model && hasLiveAggregates(workload);
  const derives = derivesRows(workload);
  const ticks = model && workload.schedule !== undefined;
  const feedsReducer = liveInbox && bypassesTopic({ hosts, ordered });
  const storesFiles = !liveInbox || source !== undefined || workload.tables.length > 0;
  const all: [RuntimeName, unknown, (Need | false | undefined)[]][] = [
    [
      "stream",
      live,
      [
        ...(hosts.stream === "Dataflow"
          ? (["work for dataflow", "list jobs", "consume input"] as const)
          : []),
        model && !hasEndpoint && "read registry",
        ...scores,
      ],
    ],
    ["scoring", hasLiveScoring(workload, settings), ["read registry", ...scores]],
    [
      "batch",
      files,
      [
        hosts.batch === "Dataflow" && "work for dataflow",
        ...(feedsReducer ? scores : []),
        "read inbox",
        "write state",
        ((liveInbox && !feedsReducer) || source?.live) && "publish input",
        (storesFiles || feedsReducer) && "write warehouse",
        storesFiles && aggregates,
        parquet && "write parquet",
        parquet && liveInbox && "read warehouse",
      ],
    ],
    [
      "pipeline",
      model,
      [
        hosts.training === "Vertex AI" && "work for pipelines",
        "write state",
        "read warehouse",
        "register models",
      ],
    ],
    ["fill", fills, ["write state", "read warehouse", aggregates]],
    ["tables", workload.tables.some(isLive), ["write state", "write warehouse", aggregates]],
    [
      "sync",
      dataSetsOf(workload).some(bigquerySourceOf),
      ["write state", "read sources", "write inbox"],
    ],
    [
      "derive",
      derives,
      [
        "write state",
        "write warehouse",
        aggregates,
        ticks && "read registry",
        ticks && "publish predictions",
      ],
    ],
    ["poll", hasSource(workload, "feed"), ["write state", "publish input", "write metrics"]],
    [
      "ingest",
      files,
      ["read inbox", "write state", hosts.batch === "Dataflow" && "launch batches", "run as batch"],
    ],
    [
      "monitor",
      true,
      [
        "write state",
        "write warehouse",
        "write metrics",
        model && "read registry",
        aggregates,
        parquet && "write parquet",
        derives && "run as functions",
      ],
    ],
    [
      "retrain",
      model,
      [
        "write state",
        "read warehouse",
        "write metrics",
        "read registry",
        hosts.training === "Vertex AI" && "launch pipelines",
        "run as pipeline",
      ],
    ],
    [
      "rollout",
      model,
      [
        "write state",
        "write warehouse",
        "read registry",
        hasEndpoint && "deploy models",
        hasEndpoint && "read metrics",
        "publish predictions",
        aggregates,
        fills && "run as functions",
      ],
    ],
  ];
  return all
    .filter(([, wanted]) => wanted)
    .map(([name, , needs]) => ({ name, needs: ["read code", ...needs.filter((need) => !!need)] }));
}
