import { join } from "node:path";
import type { LocalServices } from "../adapters/local/home.ts";

export interface LocalWorkload extends LocalServices {
  /** The definition's source file. */
  file: string;
}

/** Held by whatever may pull from the workload's queues, or rewrite them. */
export function engineLockOf({ folder }: LocalServices): string {
  return join(folder, "engine.lock");
}
