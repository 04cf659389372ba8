import { LIMITS } from "../lib/readers/limits.ts";

/** The room for large requests' bodies. All the processes of one server share it. */
export interface BodyBudget {
  /** Returns whether there was room. */
  claim(bytes: number): boolean | Promise<boolean>;
  release(bytes: number): void;
}

export function bodyBudget(): BodyBudget {
  let left = 4 * LIMITS.requestBytes;
  return {
    claim(bytes) {
      if (bytes > left) return false;
      left -= bytes;
      return true;
    },
    release(bytes) {
      left += bytes;
    },
  };
}
