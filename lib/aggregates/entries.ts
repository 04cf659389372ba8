/** What all users of the state store share: how an entry is made, and how a contested one is changed. */
import { setTimeout as sleep } from "node:timers/promises";
import type { FoundEntry, StateEntry, StateStore } from "../ports/state-store.ts";
import { SECOND } from "../time/duration.ts";
import { NEVER } from "./sliding-window.ts";

const MOST_ATTEMPTS = 40;

/** It passes, so a message is delivered again and a caller is told to retry. */
export class TooManyWriters extends Error {
  constructor() {
    super("Too many writers are changing one key's state");
  }
}

export function entryOf(value: unknown, until: number, present: number): StateEntry {
  return entryOfText(JSON.stringify(value), until, present);
}

export function entryOfText(value: string, until: number, present: number): StateEntry {
  const end = until >= NEVER ? Infinity : until;
  return { value, until: end, lifetime: end - present };
}

/** Repeats an attempt until no other writer has come between its read and its write. */
export async function untilWritten(attempt: (isFirst: boolean) => Promise<boolean>): Promise<void> {
  for (let failed = 0; failed < MOST_ATTEMPTS; failed++) {
    if (await attempt(failed === 0)) return;
    // The first refusal mostly follows an old read, and needs no pause.
    if (failed > 0) await sleep(Math.random() * Math.min(SECOND, 5 * 1.3 ** failed));
  }
  throw new TooManyWriters();
}

/** Changes an entry that never expires. `change` returns undefined to leave it, and may be applied twice. */
export function changeEntry(
  store: StateStore,
  key: string,
  change: (found: Map<string, FoundEntry>) => string | undefined,
): Promise<void> {
  return untilWritten(async () => {
    const found = await store.read([key]);
    const value = change(found);
    if (value === undefined || value === found.get(key)?.value) return true;
    const entry = { value, until: Infinity, lifetime: Infinity };
    return (await store.replace(new Map([[key, entry]]), found)).length === 0;
  });
}
