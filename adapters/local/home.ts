import { readFile } from "node:fs/promises";
import { userInfo } from "node:os";
import { join, resolve } from "node:path";
import { type HistoryPorts, noteEvent } from "../../lib/history/events.ts";
import { describeSettingChanges } from "../../lib/history/settings.ts";
import { bringUpToDate } from "../../lib/migrations/run.ts";
import { InProcessEndpoint } from "../../lib/models/in-process-endpoint.ts";
import { webhookOfEnvironment } from "../../lib/monitor/webhook.ts";
import type { Clock } from "../../lib/ports/clock.ts";
import type { Services } from "../../lib/ports/services.ts";
import { type Stamp, encode, parseStored, versionOf } from "../../lib/stored/format.ts";
import { STORED } from "../../lib/stored/registry.ts";
import { StoredState } from "../../lib/stored/state.ts";
import { type WorkloadTopology, topologyOf } from "../../lib/topology/topology.ts";
import { readFormerIds } from "../../lib/warehouse/definition-history.ts";
import { resolveSettings } from "../../lib/workload/settings.ts";
import type { Workload } from "../../lib/workload/workload.ts";
import { ifExists, writeAtomically } from "./files.ts";
import { Inbox } from "./inbox.ts";
import { SqliteJournal } from "./journal.ts";
import { isLocked, withLock } from "./lock.ts";
import { LocalMetrics } from "./metrics.ts";
import { FolderStore } from "./object-store.ts";
import { LocalPipelines } from "./pipelines.ts";
import { privateFolder } from "./private-home.ts";
import { FolderQueue } from "./queue.ts";
import { LocalRegistry } from "./registry.ts";
import { scratch } from "./scratch.ts";
import { SqliteStateStore, scratchState } from "./state-store.ts";
import { DuckDbWarehouse } from "./warehouse.ts";

export interface LocalServices extends Services {
  topology: WorkloadTopology;
  /** The workload's folder in the home. */
  folder: string;
  /** Held by whatever uses the training folder. */
  trainingLock: string;
  inbox: Inbox;
  queue: FolderQueue;
  pipelines: LocalPipelines;
  metrics: LocalMetrics;
  state: SqliteStateStore;
  journal: SqliteJournal;
  /** Small files that only the local engine needs. */
  engineState: FolderStore;
  /** Moves what `/score` has answered into the tables. */
  storeJournal(): Promise<void>;
  close(): Promise<void>;
}

export interface HomeOptions {
  /** Settings to remember. An empty text forgets one. */
  set?: Readonly<Record<string, unknown>>;
  clock?: Clock;
}

const actor = (): Promise<string> => Promise.resolve(userInfo().username);

/** Puts a workload's ports on a folder of this machine. */
export async function openHome(
  home: string,
  workload: Workload,
  options: HomeOptions = {},
): Promise<LocalServices> {
  const { set = {}, clock = { now: () => new Date() } } = options;
  const folder = await privateFolder(home, workload.name);
  await stamp(home);
  const engineState = new FolderStore(join(folder, "engine"));
  const models = new FolderStore(join(folder, "models"));
  const settings = resolveSettings(
    workload,
    await rememberSettings(engineState, workload, set, { models, clock, actor }),
  );
  const topology = topologyOf(workload, settings);
  const queue = new FolderQueue(join(folder, "queues"), topology, clock);
  const warehouse = new DuckDbWarehouse(folder, topology, clock);
  const state = new SqliteStateStore(join(folder, "aggregates.sqlite"));
  try {
    await bringUpToDate(
      { workload, warehouse, models, clock, state },
      { withLock: (work) => withLock(join(folder, "migration.lock"), work) },
    );
  } catch (error) {
    await state.file.close();
    await warehouse.close();
    throw error;
  }
  const endpoint = new InProcessEndpoint(engineState, models);

  const journal = new SqliteJournal(join(folder, "journal.sqlite"));
  const trainingLock = join(folder, "training.lock");
  const services: LocalServices = {
    workload,
    settings,
    formerIds: await readFormerIds(models),
    topology,
    folder,
    trainingLock,
    isTraining: () => isLocked(trainingLock),
    actor,
    webhook: webhookOfEnvironment(),
    engineState,
    clock,
    warehouse,
    models,
    endpoint,
    state,
    journal,
    queue,
    scratch,
    scratchState,
    pipelines: new LocalPipelines(engineState),
    metrics: new LocalMetrics(engineState, topology, queue, clock),
    registry: new LocalRegistry(engineState),
    inbox: new Inbox(join(folder, "inbox"), engineState, clock),
    async storeJournal() {
      if ((await journal.position()) > 0)
        await (await import("../../lib/scoring/answered.ts")).drainJournal(services);
    },
    async close() {
      await endpoint.close();
      await state.file.close();
      await journal.file.close();
      await warehouse.close();
    },
  };
  return services;
}

/** This comes before any migration, so that an earlier release refuses a home that is half done. */
async function stamp(home: string): Promise<void> {
  const path = join(home, STORED.home.path);
  const found = await ifExists(readFile(path));
  if (
    !found ||
    versionOf(STORED.home, parseStored(found, path) as Stamp, path) < STORED.home.version
  )
    await writeAtomically(path, encode(STORED.home, {}));
}

/** The settings that a home has for a workload. It changes nothing, and the home need not exist. */
export async function rememberedSettings(
  home: string,
  workload: string,
): Promise<Record<string, unknown>> {
  return (
    await new StoredState(
      new FolderStore(resolve(home, workload, "engine")),
      STORED.settings,
    ).read()
  ).values;
}

async function rememberSettings(
  store: FolderStore,
  workload: Workload,
  set: Readonly<Record<string, unknown>>,
  history: HistoryPorts,
): Promise<Record<string, unknown>> {
  let changes: string[] = [];
  const { values } = await new StoredState(store, STORED.settings).update((remembered) => {
    if (Object.keys(set).length === 0) return undefined;
    const entries = Object.entries({ ...remembered.values, ...set }).filter(
      ([, value]) => value !== "",
    );
    const next = Object.fromEntries(entries);
    // A bad value is refused before it is remembered.
    resolveSettings(workload, next);
    changes = describeSettingChanges(remembered.values, next);
    return { values: next };
  });
  for (const text of changes) await noteEvent(history, { kind: "setting", text });
  return values;
}
