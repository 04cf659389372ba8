import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { tryLock } from "fs-native-extensions";

export type Unlock = () => void;

const RETRY_MS = 10;

/** Takes an operating-system lock if it is free. A killed process gives up its locks at once. */
export function lockNow(path: string): Unlock | undefined {
  mkdirSync(dirname(path), { recursive: true });
  const file = openSync(path, "a+");
  if (tryLock(file)) return () => closeSync(file);
  closeSync(file);
  return undefined;
}

export function isLocked(path: string): boolean {
  const unlock = lockNow(path);
  unlock?.();
  return !unlock;
}

/** Waits for a lock by polling, since a blocked thread would keep the process from exiting. */
export async function lock(path: string, onWait?: () => void): Promise<Unlock> {
  let unlock = lockNow(path);
  if (!unlock) onWait?.();
  while (!unlock) {
    await sleep(RETRY_MS);
    unlock = lockNow(path);
  }
  return unlock;
}

export async function withLock<T>(
  path: string,
  work: () => Promise<T>,
  onWait?: () => void,
): Promise<T> {
  const unlock = await lock(path, onWait);
  try {
    return await work();
  } finally {
    unlock();
  }
}
