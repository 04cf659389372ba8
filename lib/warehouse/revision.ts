import type { ObjectStore } from "../ports/object-store.ts";
import type { Services } from "../ports/services.ts";
import { StoredState } from "../ports/stored-state.ts";

export const REVISION_OBJECT = "state/revision.json";

function revisionState(models: ObjectStore): StoredState<{ revision: number }> {
  return new StoredState(models, REVISION_OBJECT, { revision: 0 });
}

/**
 * How often stored rows have been corrected or removed. Tables otherwise only grow, so whatever is
 * computed from them is current while this and their row counts stay the same.
 */
export async function revisionOf({ models }: Pick<Services, "models">): Promise<number> {
  return (await revisionState(models).read()).revision;
}

export async function noteRevision({ models }: Pick<Services, "models">): Promise<void> {
  await revisionState(models).update(({ revision }) => ({ revision: revision + 1 }));
}
