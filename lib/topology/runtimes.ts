import {
  hasLiveAggregates,
  hasLiveInbox,
  hasSource,
  isLive,
  type Workload,
} from "../workload/workload.ts";

export type HandlerName = "poll" | "ingest" | "monitor" | "retrain" | "rollout";
export type RuntimeName = HandlerName | "stream" | "batch" | "pipeline";

/** What a runtime may do. `infra/` turns each into roles. */
export type Need =
  | "read code"
  | "write state"
  | "write aggregates"
  | "read inbox"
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
  | "work for pipelines"
  | "launch batches"
  | "launch pipelines";

export interface Runtime {
  name: RuntimeName;
  needs: Need[];
}

/** The processes that a workload has in the cloud, each with no more than it uses. */
export function runtimesOf(workload: Workload): Runtime[] {
  const { model, parquet } = workload;
  const files = hasSource(workload, "files");
  const live = isLive(workload);
  const liveInbox = hasLiveInbox(workload);
  const aggregates = hasLiveAggregates(workload) && "write aggregates";
  const all: [RuntimeName, unknown, (Need | false | undefined)[]][] = [
    [
      "stream",
      live,
      [
        "work for dataflow",
        "consume input",
        "write state",
        "write warehouse",
        aggregates,
        model && "predict",
        model && "publish predictions",
      ],
    ],
    [
      "batch",
      files,
      [
        "work for dataflow",
        "read inbox",
        "write state",
        liveInbox ? "publish input" : "write warehouse",
        !liveInbox && aggregates,
        parquet && "write parquet",
        parquet && liveInbox && "read warehouse",
      ],
    ],
    ["pipeline", model, ["work for pipelines", "write state", "read warehouse", "register models"]],
    ["poll", hasSource(workload, "feed"), ["write state", "publish input", "write metrics"]],
    ["ingest", files, ["read inbox", "write state", "launch batches"]],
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
      ],
    ],
    [
      "retrain",
      model,
      ["write state", "read warehouse", "write metrics", "read registry", "launch pipelines"],
    ],
    [
      "rollout",
      model,
      [
        "write state",
        "write warehouse",
        "read registry",
        "deploy models",
        "read metrics",
        "publish predictions",
        aggregates,
      ],
    ],
  ];
  return all
    .filter(([, wanted]) => wanted)
    .map(([name, , needs]) => ({ name, needs: ["read code", ...needs.filter((need) => !!need)] }));
}
