/**
 * What handlers and steps need from the world. Each port is shaped like the cloud service behind it:
 * delivery is at least once and unordered, and long operations are started and later polled.
 */
import type { Answer } from "../models/prediction.ts";
import type { Gauge } from "../monitor/policies.ts";
import type { TrainingRun } from "../retrain/run.ts";
import type { Sql } from "../warehouse/sql.ts";
import type { TableName } from "../warehouse/tables.ts";
import type { Value } from "../workload/schema.ts";

export interface Clock {
  now(): Date;
}

export interface Message {
  data: Uint8Array;
  attributes: Readonly<Record<string, string>>;
}

export interface Delivery extends Message {
  /** The same on every delivery of this message. */
  id: string;
  publishedAt: Date;
}

export interface Queue {
  publish(topic: string, messages: readonly Message[]): Promise<void>;
  /** Up to `max` messages, at once. They come again unless they are acknowledged. */
  pull(subscription: string, max: number): Promise<Delivery[]>;
  ack(subscription: string, deliveries: readonly Delivery[]): Promise<void>;
  /** Gives messages back, to be delivered again. */
  nack(subscription: string, deliveries: readonly Delivery[]): Promise<void>;
}

export type Row = Record<string, Value | Uint8Array>;
export type TableRows = Partial<Record<TableName, readonly Row[]>>;
export type AppendedIds = Partial<Record<TableName, ReadonlySet<string>>>;

export interface Warehouse {
  /** Appends the first row for each id that its table lacks, and returns those ids. */
  appendNew(rows: TableRows): Promise<AppendedIds>;
  query<T = Row>(statement: Sql): Promise<T[]>;
  /** For results too large to hold. `take` must not use the warehouse. */
  scan<T = Row>(statement: Sql, take: (rows: T[]) => Promise<void> | void): Promise<void>;
  /** Replaces a folder of the Parquet bucket by the statement's rows, in Snappy. It has no parameters. */
  exportParquet(statement: Sql, folder: string): Promise<void>;
  /** Runs a user's own SQL, which can change nothing. */
  queryReadOnly(text: string): Promise<Record<string, unknown>[]>;
}

export interface StoredObject {
  bytes: Uint8Array;
  generation: string;
}

export interface ObjectStore {
  read(name: string): Promise<StoredObject | undefined>;
  /**
   * Writes the whole object or nothing. With `ifGeneration` it returns false unless the object is
   * at that generation; null stands for an object that does not exist.
   */
  write(name: string, content: Uint8Array | string, ifGeneration?: string | null): Promise<boolean>;
}

export interface RegisteredVersion {
  version: string;
  /** Its folder in the models bucket. */
  folder: string;
}

export interface ModelRegistry {
  /** Registering a folder again returns the version that it already has. */
  register(folder: string): Promise<RegisteredVersion>;
  /** Oldest first. */
  list(): Promise<RegisteredVersion[]>;
}

export interface Deployment {
  version: string;
  ready: boolean;
  /** Its percentage of requests. */
  traffic: number;
}

export interface Endpoint {
  deployments(): Promise<Deployment[]>;
  /**
   * Starts a deployment that gets no traffic. `deployments` shows when it is ready.
   * Throws a `UserError` for a version that will never deploy.
   */
  deploy(version: RegisteredVersion): Promise<void>;
  /** Percentages by version, which must total 100. */
  splitTraffic(split: Readonly<Record<string, number>>): Promise<void>;
  /** Refuses a version that has traffic. */
  undeploy(version: string): Promise<void>;
  /** How many requests the version has failed since it was deployed, and of how many if they are counted. */
  failures(version: string): Promise<{ failed: number; requests?: number }>;
  /** One answer for each instance; undefined when no model serves. */
  predict(instances: readonly unknown[]): Promise<Answer[] | undefined>;
}

export interface RunStatus {
  state: "running" | "succeeded" | "failed";
  error?: string;
}

export interface PipelineRunner {
  /** Starts a training run. One with the same id is not started again. */
  submit(run: TrainingRun): Promise<void>;
  /** Undefined for a run that was never submitted. */
  status(id: string): Promise<RunStatus | undefined>;
}

export interface MetricSink {
  /** The topology's alert policies watch these, and notify the alerts topic. */
  write(gauges: readonly Gauge[]): Promise<void>;
}

export interface InboxObject {
  name: string;
  generation: string;
}

/** Loads inbox files elsewhere. On a laptop the engine reads them itself, and needs none. */
export interface BatchRunner {
  /** While a job with this id is active, no second one starts. */
  launch(id: string, files: readonly InboxObject[]): Promise<void>;
}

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
}
