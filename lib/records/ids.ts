import { digest } from "../util/hash.ts";
import type { Values } from "../workload/schema.ts";
import type { Workload } from "../workload/workload.ts";

/** Whether equal records are the same record. With no key and no event time, they may be two. */
export function identifiesItself(workload: Workload): boolean {
  return workload.key !== undefined || workload.eventTime !== undefined;
}

/** The key, or a hash of the identity fields. Stored ids depend on every detail of this. */
export function recordId(workload: Workload, input: Values): string {
  if (workload.key !== undefined) {
    const key = input[workload.key];
    return key instanceof Date ? key.toISOString() : String(key);
  }
  let text = "";
  for (const name of workload.identity) {
    const value = input[name];
    if (value === null || value === undefined) continue;
    text += `${name}=${typeof value === "string" ? JSON.stringify(value) : Number(value)};`;
  }
  return digest(text);
}

/** Makes the ids for one file, in which equal rows are told apart by their occurrence. */
export function fileIds(workload: Workload): (input: Values) => string {
  if (identifiesItself(workload)) return (input) => recordId(workload, input);
  // Numbers take far less memory than the ids, and sixteen maps stay under a map's size limit.
  const seen = Array.from({ length: 16 }, () => new Map<number, number>());
  return (input) => {
    const id = recordId(workload, input);
    const counts = seen[parseInt(id[0]!, 16)]!;
    const key = parseInt(id.slice(1, 14), 16);
    const occurrence = (counts.get(key) ?? 0) + 1;
    counts.set(key, occurrence);
    return occurrence === 1 ? id : `${id}-${occurrence}`;
  };
}
