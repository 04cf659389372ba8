/**
 * A port is what the core needs of the world. Each is shaped like the cloud service behind it:
 * delivery is at least once and unordered, and long operations are started and later polled.
 */
import type { DataSet } from "../workload/data-set.ts";
import type { Field } from "../workload/schema.ts";
import type { Settings } from "../workload/settings.ts";
import type { Workload } from "../workload/workload.ts";
import type { Clock } from "./clock.ts";
import type { Endpoint } from "./endpoint.ts";
import type { MetricSink } from "./metric-sink.ts";
import type { ModelRegistry } from "./model-registry.ts";
import type { ObjectStore } from "./object-store.ts";
import type { PipelineRunner } from "./pipeline-runner.ts";
import type { Queue } from "./queue.ts";
import type { Scratch, ScratchState } from "./scratch.ts";
import type { StateStore } from "./state-store.ts";
import type { Warehouse } from "./warehouse.ts";
import type { Webhook } from "./webhook.ts";

export interface Ports {
  clock: Clock;
  queue: Queue;
  warehouse: Warehouse;
  /** Model versions, and the small state objects that steer them. */
  models: ObjectStore;
  registry: ModelRegistry;
  endpoint: Endpoint;
  pipelines: PipelineRunner;
  metrics: MetricSink;
  /** The aggregates of each entity. In the cloud, only a workload with aggregates has it. */
  state?: StateStore;
  webhook?: Webhook | undefined;
  /** Who this process acts for: a user, or a service account. */
  actor?: () => Promise<string>;
  /** Whether any process trains now. Only a home can tell, and a killed run leaves no end in the history. */
  isTraining?: () => boolean;
  scratch: Scratch;
  scratchState: ScratchState;
}

/** A way in which ids were once made, under which some stored records still stand. */
export interface FormerIds {
  identity: string[];
  byOccurrence: boolean;
  timeZone: string;
  /** The version of the readers that gave the ids their values. */
  readers: number;
  /** When it was given up, and the latest event time that had been stored by then. */
  until: number;
  newestEvent: number;
  /** The fields of `identity` that the definition no longer has. */
  dropped?: Pick<Field, "name" | "type" | "aliases">[] | undefined;
  /** Set while a runtime that makes such ids may still be running. */
  inUse?: boolean | undefined;
}

/** A definition with the values of its settings. */
export interface Configured<Of extends DataSet = Workload> {
  workload: Of;
  settings: Settings;
}

/** One workload with all that it runs on. Only a host has this, and gives each job the part that it names. */
export interface Services extends Ports, Configured {
  formerIds: readonly FormerIds[];
}

/** A definition with the named ports. */
export type With<Name extends keyof Services, Of extends DataSet = Workload> = {
  workload: Of;
} & Pick<Services, Name>;

/** What reads a workload's tables. `models` has the results that are kept between queries. */
export type Tables = With<"settings" | "warehouse" | "models" | "clock">;

export type ModelStore = Pick<Ports, "registry" | "models">;

/** What measures models against the stored rows. */
export type TablesAndModels = Tables & ModelStore;

/** What writes a data set's tables. */
export type RecordStore = With<"settings" | "formerIds" | "warehouse" | "models" | "clock">;
