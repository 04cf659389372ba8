import { randomUUID } from "node:crypto";
import type { ObjectStore } from "../../lib/ports/object-store.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";
import { waitUntil } from "./deadline.ts";
import { CODES, serviceError } from "./errors.ts";
/** Does `work` while no other process does. The lease of one that was killed ends after `lasts`. */
export async function withLease<T>(
  store: ObjectStore,
  name: string,
  { lasts, patience }: { lasts: number; patience: number },
  work: () => Promise<T>,
): Promise<T> {
  const lease = new StoredState(store, `state/leases/${name}.json`, { holder: "", until: 0 });
  const holder = randomUUID();
  const take = async (): Promise<boolean> => {
    const now = Date.now();
    const held = await lease.update(({ until }) =>
      until > now ? undefined : { holder, until: now + lasts },
    );
    return held.holder === holder;
  };
  if (!(await waitUntil(patience, take)))
    throw serviceError(CODES.aborted, `Another process is still at work on the ${name}`);
  try {
    return await work();
  } finally {
    await lease.update((held) => (held.holder === holder ? { holder: "", until: 0 } : undefined));
  }
}
