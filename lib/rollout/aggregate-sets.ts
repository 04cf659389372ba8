import { HOME_AREA, areaOf, areaState } from "../aggregates/areas.ts";
import type { BoundAggregate } from "../aggregates/bound.ts";
import { changeCatalog, readCatalog, signatureOfSet, withSetsFor } from "../aggregates/catalog.ts";
import { followClock } from "../aggregates/expiry.ts";
import { fillSet, filledMarkOf } from "../aggregates/fill.ts";
import { coveredBy } from "../aggregates/history.ts";
import { referenceState } from "../aggregates/reference-state.ts";
import { followTables } from "../aggregates/table-clocks.ts";
import { aggregatesIn, aggregatesOf } from "../models/aggregates.ts";
import { unlessDamaged } from "../models/folder.ts";
import type { BatchRunner } from "../ports/batch-runner.ts";
import type { ModelStore, Ports, Tables, TablesAndModels, With } from "../ports/services.ts";
import type { StateStore } from "../ports/state-store.ts";
import { withFrugalHeap } from "../util/frugal-heap.ts";
import { folderOf } from "../warehouse/side-tables.ts";
import { isReferenceTable } from "../workload/data-set.ts";
import { scoresOnlyTicks } from "../workload/workload.ts";
import { rolloutState } from "./state.ts";
import { rivalsOf } from "./transitions.ts";

/** What puts versions in service, together with their aggregates. */
export type ServingPorts = TablesAndModels &
  Pick<Ports, "endpoint" | "state"> & {
    /** Where `/score` answers before the warehouse has the records, this stores them. */
    storeJournal?: () => Promise<void>;
    /** Set where a job does the filling, since it can take hours. */
    fillJob?: BatchRunner | undefined;
  };

/** By signature, the folder of one of the versions that have those aggregates. */
async function foldersBySignature(
  { registry, models }: ModelStore,
  versions: readonly string[],
): Promise<Map<string, string>> {
  const signatures = new Map<string, string>();
  const registered = await registry.list();
  for (const version of versions.toReversed()) {
    const folder = registered.find((entry) => entry.version === version)?.folder;
    const aggregates =
      folder === undefined ? undefined : await unlessDamaged(aggregatesIn(models, folder));
    if (aggregates?.length) signatures.set(signatureOfSet(aggregates), folder!);
  }
  return signatures;
}

/** Whether these versions could score a live record now. */
export async function hasAggregatesFor(
  services: ModelStore & With<"state">,
  versions: readonly string[],
): Promise<boolean> {
  if (!services.state || scoresOnlyTicks(services.workload)) return true;
  const { sets } = await readCatalog(services.state);
  const signatures = [...(await foldersBySignature(services, versions)).keys()];
  return signatures.every((signature) =>
    sets.some((set) => set.signature === signature && set.filled === true),
  );
}

/**
 * One step toward a state store that has the aggregates of every version that serves or may soon, and no
 * others. Returns whether it has done any of the work itself. Several processes may take steps at once.
 */
export async function fillAggregates(services: ServingPorts): Promise<boolean> {
  const { state, models, endpoint } = services;
  const rollout = await rolloutState(models).read();
  const isNeeded = !scoresOnlyTicks(services.workload);
  if (!isNeeded && rollout.champion !== null)
    await noteTablesRead(
      services,
      (await unlessDamaged(aggregatesOf(services, rollout.champion))) ?? [],
    );
  if (!state) return false;
  const deployed = (await endpoint.deployments()).map(({ version }) => version);
  const versions = [rollout.champion, rollout.canary?.version, ...deployed, ...rivalsOf(rollout)];
  const signatures = await foldersBySignature(
    services,
    versions.filter((version): version is string => isNeeded && typeof version === "string"),
  );
  await noticeLostSets(state);
  const area = (await areaState(models).read()).area ?? HOME_AREA;
  // History is filled back from the present, so that must be known first.
  if (withSetsFor(await readCatalog(state), signatures, area)) await followClock(services);
  const { sets, retired } = await changeCatalog(state, (catalog) =>
    withSetsFor(catalog, signatures, area),
  );
  const { fillJob } = services;
  if (!fillJob) return fillNext({ ...services, state });
  const hasWork = retired.length > 0 || sets.some(({ filled }) => filled !== true);
  if (hasWork && !(await fillJob.isBusy())) await fillJob.launch();
  return false;
}

/** The catalog is lost together with the sets of its own area. One in another area can go without it. */
async function noticeLostSets(state: StateStore): Promise<void> {
  const away = (await readCatalog(state)).sets
    .filter(({ namespace, filled }) => filled === true && areaOf(namespace) !== HOME_AREA)
    .map(({ namespace }) => namespace);
  const marks = await state.read(away.map(filledMarkOf));
  const lost = away.filter((namespace) => !marks.has(filledMarkOf(namespace)));
  if (lost.length > 0)
    await changeCatalog(state, (catalog) => ({
      ...catalog,
      sets: catalog.sets.map((set) =>
        lost.includes(set.namespace) ? { ...set, filled: false } : set,
      ),
    }));
}

/** Fills one of the catalog's sets, or else clears what is retired. Returns whether there was anything to do. */
export async function fillNext(
  services: Tables & Pick<ServingPorts, "storeJournal"> & { state: StateStore },
): Promise<boolean> {
  const { state, models } = services;
  const { sets, retired, present } = await readCatalog(state);
  const unfilled = sets.find(({ filled }) => filled !== true);
  if (unfilled) {
    const aggregates = await aggregatesIn(models, unfilled.folder);
    await noteTablesRead(services, aggregates);
    await followTables(services);
    await withFrugalHeap(() => fillSet(services, unfilled, aggregates, present!));
  } else for (const namespace of retired) await clearNamespace(state, namespace);
  return unfilled !== undefined || retired.length > 0;
}

/** From now on, a changed row of these reference tables is a new version. */
async function noteTablesRead(
  { workload, models }: Tables,
  aggregates: readonly BoundAggregate[],
): Promise<void> {
  for (const { dataSet } of coveredBy(workload, aggregates))
    if (isReferenceTable(dataSet))
      await referenceState({ models: folderOf(models, dataSet) }).update(({ isRead }) =>
        isRead ? undefined : { isRead: true },
      );
}

async function clearNamespace(state: StateStore, namespace: string): Promise<void> {
  await state.clear(namespace);
  await changeCatalog(state, (catalog) => ({
    ...catalog,
    retired: catalog.retired.filter((each) => each !== namespace),
  }));
}

/** Brings the state store up to date, however many steps that takes. */
export async function fillAggregatesWhole(services: ServingPorts): Promise<void> {
  while (await fillAggregates(services));
}
