/** Millrace's side of the contract with a model's bundle. */
import type { FeatureRow } from "../features/compute.ts";
import type { BundleScorer, ModelBundle } from "../features/contract.ts";
import { instanceReader } from "../features/reader.ts";
import { adaptBundle } from "../migrations/models/bundle.ts";
import type { ObjectStore } from "../ports/object-store.ts";
import { STORED, type Stored } from "../stored/registry.ts";
import { StoredState } from "../stored/state.ts";
import { TimeZone, UNKNOWN_ZONE } from "../time/zone.ts";
import { evaluateModule } from "../util/evaluate-module.ts";
import { lastResults } from "../util/last-results.ts";
import type { DataSet } from "../workload/data-set.ts";

/** A version's scorer, whose `features` takes an instance as it was sent. */
export interface Scorer extends Omit<BundleScorer, "features"> {
  features(instance: unknown): FeatureRow | { rejected: string };
}

/** Successive versions mostly have the same code, and compiling it takes longer than loading their weights. */
const opened = lastResults<ModelBundle>(3);

export function openBundle(code: string): ModelBundle {
  return opened(code, () => adaptBundle(evaluateModule(code, "features.cjs")));
}

/** The records as the version's own definition described them. */
function recordsOf({ records, timeZone }: ModelBundle): DataSet {
  return {
    ...records,
    name: "the model",
    zone: new TimeZone(timeZone),
    derived: [],
    eventTime: records.input.find(({ eventTime }) => eventTime)?.name,
    byOccurrence: false,
    logs: [],
  };
}

export function scorerOf(
  bundle: ModelBundle,
  fitted: Stored<"fitted">,
  namedZone?: TimeZone,
): Scorer {
  const scorer = bundle.scorer(fitted);
  const kind = { records: recordsOf(bundle), window: bundle.window, namedZone };
  return {
    ...scorer,
    features: instanceReader(kind, fitted, (input, past) => scorer.features(input, past)),
  };
}

/** For a version that was trained while the zone was unknown, today's zone. */
export async function namedZoneOf(
  bundle: ModelBundle,
  models: ObjectStore | undefined,
): Promise<TimeZone | undefined> {
  if (bundle.timeZone !== UNKNOWN_ZONE || !models) return undefined;
  const { current } = await new StoredState(models, STORED.definition).read();
  return new TimeZone(current?.timeZone ?? UNKNOWN_ZONE);
}
