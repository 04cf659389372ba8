import type { Reference } from "../monitor/reference.ts";
import type { RegisteredVersion } from "../ports/index.ts";
import type { Services } from "../ports/services.ts";
import { rolloutState } from "../rollout/state.ts";
import { UserError } from "../util/errors.ts";
import { listOf } from "../util/wording.ts";
import { modelOf } from "../workload/define.ts";
import type { Card } from "./card.ts";
import { readCard, readModel, readReference } from "./folder.ts";
import { Predictor } from "./predictor.ts";

type Catalogue = Pick<Services, "registry" | "models">;

export async function findVersion(
  { registry }: Catalogue,
  version: string,
): Promise<RegisteredVersion> {
  const all = await registry.list();
  const found = all.find((entry) => entry.version === version || entry.version === `v${version}`);
  if (found) return found;
  const names = listOf(
    all.map((entry) => entry.version),
    "and",
  );
  throw new UserError(
    `There is no version ${version}. ${names ? `There are ${names}.` : "Train one first."}`,
  );
}

export async function cardOf(catalogue: Catalogue, version: string): Promise<Card> {
  return readCard(catalogue.models, (await findVersion(catalogue, version)).folder);
}

export async function referenceOf(catalogue: Catalogue, version: string): Promise<Reference> {
  return readReference(catalogue.models, (await findVersion(catalogue, version)).folder);
}

export async function loadVersion(catalogue: Catalogue, name: string): Promise<Predictor> {
  const { version, folder } = await findVersion(catalogue, name);
  return Predictor.load(version, (await readModel(catalogue.models, folder)).parts);
}

/** Lends a loaded version to `use`, and frees its memory afterwards. */
export async function withVersion<T>(
  catalogue: Catalogue,
  version: string,
  use: (predictor: Predictor) => Promise<T>,
): Promise<T> {
  const predictor = await loadVersion(catalogue, version);
  try {
    return await use(predictor);
  } finally {
    await predictor.release();
  }
}

export async function requireChampion({
  workload,
  models,
}: Pick<Services, "workload" | "models">): Promise<string> {
  modelOf(workload);
  const { champion } = await rolloutState(models).read();
  if (champion !== null) return champion;
  throw new UserError(
    `${workload.name} has no model in service yet. Run: millrace train ${workload.name}`,
  );
}
