import { changeCatalog, meaningOf, readCatalog, withSetsFor } from "../aggregates/catalog.ts";
import { fillPage, followClock } from "../aggregates/fill.ts";
import { aggregatesIn } from "../models/aggregates.ts";
import { unlessDamaged } from "../models/folder.ts";
import type { Services } from "../ports/services.ts";
import type { StateStore } from "../ports/state-store.ts";
import { MINUTE } from "../time/duration.ts";
import { rolloutState } from "./state.ts";
import { rivalsOf } from "./transitions.ts";

/** A step begins no further page after this time, so that it fits into a function's call. */
const STEP_TIME = MINUTE;

/** By meaning, the folder of one of the versions that have those aggregates. */
async function meaningsOf(
  { registry, models }: Services,
  versions: readonly string[],
): Promise<Map<string, string>> {
  const meanings = new Map<string, string>();
  const registered = await registry.list();
  for (const version of versions.toReversed()) {
    const folder = registered.find((entry) => entry.version === version)?.folder;
    const aggregates =
      folder === undefined ? undefined : await unlessDamaged(aggregatesIn(models, folder));
    if (aggregates?.length) meanings.set(meaningOf(aggregates), folder!);
  }
  return meanings;
}

/** Whether these versions could score a live record now. */
export async function hasAggregatesFor(
  services: Services,
  versions: readonly string[],
): Promise<boolean> {
  if (!services.state) return true;
  const { sets } = await readCatalog(services.state);
  const meanings = [...(await meaningsOf(services, versions)).keys()];
  return meanings.every((meaning) =>
    sets.some((set) => set.meaning === meaning && set.filled === true),
  );
}

/**
 * One step toward a state store that has the aggregates of every version that serves or may soon, and
 * no others. Returns whether there was anything to do. Several processes may take steps at once.
 */
export async function fillAggregates(services: Services): Promise<boolean> {
  const { state, models, endpoint } = services;
  if (!state) return false;
  const rollout = await rolloutState(models).read();
  const deployed = (await endpoint.deployments()).map(({ version }) => version);
  const versions = [rollout.champion, rollout.canary?.version, ...deployed, ...rivalsOf(rollout)];
  const meanings = await meaningsOf(
    services,
    versions.filter((version) => typeof version === "string"),
  );
  // History is filled back from the present, so that must be known first.
  if (withSetsFor(await readCatalog(state), meanings)) await followClock(services);
  const began = performance.now();
  let worked = false;
  while (performance.now() - began < STEP_TIME) {
    const { sets, retired, present } = await changeCatalog(state, (catalog) =>
      withSetsFor(catalog, meanings),
    );
    const unfilled = sets.find(({ filled }) => filled !== true);
    if (unfilled)
      await fillPage(
        { ...services, state },
        unfilled,
        await aggregatesIn(models, unfilled.folder),
        present!,
      );
    else if (retired[0]) await clearSpace(state, retired[0]);
    else break;
    worked = true;
  }
  return worked;
}

async function clearSpace(state: StateStore, space: string): Promise<void> {
  await state.clear(space);
  await changeCatalog(state, (catalog) => ({
    ...catalog,
    retired: catalog.retired.filter((each) => each !== space),
  }));
}

/** Brings the state store up to date, however many steps that takes. */
export async function fillAggregatesWhole(services: Services): Promise<void> {
  while (await fillAggregates(services));
}
