import type { Answer } from "../ports/endpoint.ts";
import type { StateStore } from "../ports/state-store.ts";
import { batchesOf } from "../util/batches.ts";
import type { Values } from "../workload/schema.ts";
import type { Past } from "./bound.ts";

/** A prediction as it was given, with the aggregates that it was made from. */
export interface GivenAnswer {
  /** Null if no model served. */
  answer: Answer | null;
  past?: Past;
}

/** What has been done for a record. It is written together with the state, so that a repeat does nothing twice. */
export interface Receipt {
  /** By the space of each set that has the record, the outcome that it has too, or null. */
  counted: Record<string, Values | null>;
  given?: GivenAnswer;
}

export function receiptKey(id: string): string {
  return `receipts/${id}`;
}

export function parseReceipt(text: string | undefined): Receipt {
  return text ? (JSON.parse(text) as Receipt) : { counted: {} };
}

export async function removeReceipts(store: StateStore, ids: Iterable<string>): Promise<void> {
  for (const batch of batchesOf(ids, store.recordsPerUpdate)) {
    const found = await store.read(batch.map(receiptKey));
    if (found.size > 0)
      await store.update([], () => new Map([...found.keys()].map((key) => [key, null])));
  }
}
