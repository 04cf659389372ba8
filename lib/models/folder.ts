import type { Fitted } from "../features/reader.ts";
import type { ObjectStore } from "../ports/object-store.ts";
import { UserError } from "../util/errors.ts";
import { FORMATS, parseStamped } from "../util/formats.ts";
import { digest } from "../util/hash.ts";
import type { HeldOutPredictions, ModelCard } from "./card.ts";
import type { Reference } from "./reference.ts";

/** All that it takes to score. */
export interface ModelParts {
  onnx: Uint8Array;
  /** What explanations are computed from, as gzipped JSON. A network has none, nor has a version of release 1. */
  structure?: Uint8Array | undefined;
  /** The workload's compiled definition. */
  bundle: string;
  fitted: Fitted;
}

const FILES = { onnx: "model.onnx", bundle: "features.cjs", fitted: "fitted.json" } as const;
const STRUCTURE = "structure.json.gz";
const CARD = "card.json";
const REFERENCE = "reference.json";
const HELD_OUT = "held-out.json";

type StoredCard = ModelCard & { checksums: Record<string, string> };
type ReadableStore = Pick<ObjectStore, "read">;

/** The card is written last, so a folder that has one is whole. */
export async function writeModel(
  store: ObjectStore,
  folder: string,
  parts: ModelParts,
  card: ModelCard,
  reference: Reference,
  heldOut: HeldOutPredictions,
): Promise<void> {
  const files = {
    [FILES.onnx]: parts.onnx,
    ...(parts.structure && { [STRUCTURE]: parts.structure }),
    [FILES.bundle]: parts.bundle,
    [FILES.fitted]: JSON.stringify(parts.fitted),
    [REFERENCE]: JSON.stringify(reference),
    [HELD_OUT]: JSON.stringify(heldOut),
  };
  const checksums: StoredCard["checksums"] = {};
  for (const [name, content] of Object.entries(files)) {
    await store.write(`${folder}/${name}`, content);
    checksums[name] = digest(content);
  }
  await store.write(
    `${folder}/${CARD}`,
    JSON.stringify({ format: FORMATS.model, ...card, checksums }, null, 2),
  );
}

export async function readCard(store: ReadableStore, folder: string): Promise<StoredCard> {
  const stored = await store.read(`${folder}/${CARD}`);
  if (!stored) throw new DamagedModel(folder, `${CARD} is missing`);
  try {
    JSON.parse(Buffer.from(stored.bytes).toString());
  } catch {
    throw new DamagedModel(folder, `${CARD} is not JSON`);
  }
  return parseStamped<StoredCard>("model", stored.bytes, `${folder}/${CARD}`);
}

export async function readModel(
  store: ReadableStore,
  folder: string,
): Promise<{ parts: ModelParts; card: ModelCard }> {
  const card = await readCard(store, folder);
  const read = (name: string): Promise<Buffer> => readChecked(store, folder, card, name);
  const parts = {
    onnx: await read(FILES.onnx),
    structure: STRUCTURE in card.checksums ? await read(STRUCTURE) : undefined,
    bundle: (await read(FILES.bundle)).toString(),
    fitted: JSON.parse((await read(FILES.fitted)).toString()) as Fitted,
  };
  return { parts, card };
}

export async function readReference(store: ReadableStore, folder: string): Promise<Reference> {
  const bytes = await readChecked(store, folder, await readCard(store, folder), REFERENCE);
  return JSON.parse(bytes.toString()) as Reference;
}

/** A version of release 1 has none. */
export async function readHeldOut(
  store: ReadableStore,
  folder: string,
): Promise<HeldOutPredictions> {
  const card = await readCard(store, folder);
  if (!(HELD_OUT in card.checksums)) return {};
  return JSON.parse(
    (await readChecked(store, folder, card, HELD_OUT)).toString(),
  ) as HeldOutPredictions;
}

async function readChecked(
  store: ReadableStore,
  folder: string,
  card: StoredCard,
  name: string,
): Promise<Buffer> {
  const stored = await store.read(`${folder}/${name}`);
  if (stored && digest(stored.bytes) === card.checksums[name]) return Buffer.from(stored.bytes);
  throw new DamagedModel(folder, `${name} is ${stored ? "not as it was written" : "missing"}`);
}

/** Undefined in place of a failure to read a damaged model. */
export async function unlessDamaged<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof DamagedModel) return undefined;
    throw error;
  }
}

export class DamagedModel extends UserError {
  constructor(
    readonly folder: string,
    readonly how: string,
  ) {
    super(
      `The model in ${folder} is damaged: ${how}. Restore the folder, or roll back to another version.`,
    );
  }
}
