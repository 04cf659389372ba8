import { requestRebuild } from "../../lib/aggregates/catalog.ts";
import type { LiveAggregates } from "../../lib/aggregates/live.ts";
import { openLiveAggregates } from "../../lib/models/aggregates.ts";
import type { Services } from "../../lib/ports/services.ts";
import type { TableRows } from "../../lib/ports/warehouse.ts";
import { deferOutcomes, storeOutcomes, type StoredOutcomes } from "../../lib/warehouse/outcomes.ts";
import type { RecordBatch } from "../../lib/warehouse/record-batch.ts";
import { settleWaiting } from "../../lib/warehouse/settle-waiting.ts";
import { anyWaiting, firstWaiting } from "../../lib/warehouse/waiting.ts";

export interface Storing {
  /** Rows of other tables, to be stored together with the records. */
  more?: TableRows;
  /** Whether a repeat that differs replaces the stored record. */
  correct?: boolean;
  /** The aggregates that have been given the batch's records already. */
  countedIn?: LiveAggregates;
}

/** Stores a batch's records and outcomes, and adds them to the live aggregates. Doing so again changes nothing. */
export async function storeBatch(
  services: Services,
  batch: RecordBatch,
  { more, correct = false, countedIn }: Storing = {},
): Promise<Pick<StoredOutcomes, "tally" | "refused">> {
  const { avoidsQueries } = services.warehouse;
  const hasWaiting = !avoidsQueries && batch.entries.length > 0 && (await anyWaiting(services));
  const awaited = await firstWaiting(services, hasWaiting ? batch.entries.map(({ id }) => id) : []);
  // An outcome that has waited came first, and stands against one that its record brings.
  const withheld = batch.withholdOutcomes((id) => awaited.has(id));
  const tally = await batch.store(more, { correct });
  if (awaited.size > 0) await settleOutcomes(services);
  const second = await storeOutcomes(services, withheld, { correct });
  const outcomes = await (avoidsQueries
    ? deferOutcomes(services, batch.outcomes)
    : storeOutcomes(services, batch.outcomes, { correct }));
  const changesRecords = tally.corrected > 0;
  tally.add(outcomes.tally);

  // The catalog is read after the write, so a set that is begun later finds the batch in the warehouse.
  const live = await openLiveAggregates(services);
  if (live?.sets.length) {
    const isCounted = live.sets.every(({ space }) =>
      countedIn?.sets.some((set) => set.space === space),
    );
    if (!isCounted) await live.count(batch.timedRecords());
    await live.count([...second.records, ...outcomes.records], { corrects: correct });
    if (changesRecords) await requestRebuild(services);
  }
  return { tally, refused: outcomes.refused };
}

/** Gives the waiting outcomes to the records that have come since. */
export function settleOutcomes(services: Services): Promise<void> {
  return settleWaiting(services, async (records) =>
    (await openLiveAggregates(services))?.count(records),
  );
}
