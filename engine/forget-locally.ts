import { rm } from "node:fs/promises";
import { join } from "node:path";
import { packedLike } from "../adapters/local/files.ts";
import type { Arrival } from "../adapters/local/inbox.ts";
import { localFile } from "../adapters/local/input-file.ts";
import { lockNow, withLock } from "../adapters/local/lock.ts";
import { REPORT_FILE } from "../adapters/local/private-home.ts";
import type { Condition } from "../lib/forget/condition.ts";
import {
  type DataSetMatches,
  type Forgotten,
  type InboxMatch,
  allOf,
  changeFor,
  refuseImpossible,
} from "../lib/forget/files.ts";
import { findMatches, removeMatches, type Matches } from "../lib/forget/forget.ts";
import { type Holder, deleteHolders } from "../lib/forget/versions.ts";
import { routeOf } from "../lib/ingest/inbox-files.ts";
import { heartbeatTime, openMessage } from "../lib/ingest/messages.ts";
import { moveEndpoint } from "../lib/loop/rollout.ts";
import type { Delivery } from "../lib/ports/queue.ts";
import type { Reporter } from "../lib/ports/reporter.ts";
import { conventionsOf, reread } from "../lib/readers/reread.ts";
import { inputTopicOf } from "../lib/topology/topology.ts";
import { UserError } from "../lib/util/errors.ts";
import { derivesRows } from "../lib/workload/workload.ts";
import { deriveLocally } from "./derive-locally.ts";
import { type LocalWorkload, engineLockOf } from "./local-workload.ts";
import { type Replacement, replaceChampion } from "./replace-champion.ts";
import { whileWriting } from "./writers.ts";

export interface ForgottenLocally extends Forgotten {
  /** Set if the champion held a forgotten value. */
  replacement?: Replacement;
}

type Part = DataSetMatches<InboxMatch & Arrival>;

/** Finds what a condition matches in each of its data sets in a home, and with `remove`, leaves none of its bytes there. */
export async function forgetLocally(
  services: LocalWorkload,
  conditions: readonly Condition[],
  remove: boolean,
  reporter: Reporter,
): Promise<ForgottenLocally> {
  if (!remove) return allOf(await findInHome(services, conditions));
  const unlock = lockNow(engineLockOf(services));
  if (!unlock)
    throw new UserError(
      `An engine is running ${services.workload.name} on this home, and holds records in memory. Stop it, and run this again.`,
    );
  try {
    const found = await withLock(services.trainingLock, () =>
      whileWriting(services, () => removeFromHome(services, conditions)),
    );
    // A label, or a tick's list of entities, may hold what has gone.
    if (derivesRows(services.workload)) {
      await deriveLocally(services, reporter, { onlyPast: true });
      await services.warehouse.compact();
    }
    const [champion] = found.left;
    if (!champion || found.inDefinition.length > 0) return found;
    const replacement = await replaceChampion(services, champion, reporter);
    if (replacement.version === champion.version)
      return { ...found, holders: found.holders.filter((each) => each !== champion), left: [] };
    return { ...found, replacement, left: await deleteVersions(services, found.left) };
  } finally {
    unlock();
  }
}

async function findInHome(
  services: LocalWorkload,
  conditions: readonly Condition[],
): Promise<Part[]> {
  const parts: Part[] = [];
  for (const condition of conditions) {
    const matches = await findMatches(services, condition);
    const files: Part["files"] = [];
    for (const file of await services.inbox.files()) {
      if (routeOf(services.workload, file.name).dataSet !== condition.source.workload) continue;
      const change = await changeFor(condition, matches, localFile(file.path, file.name));
      if (change) files.push({ ...file, change });
    }
    parts.push({
      ...matches,
      condition,
      files,
      messages: await siftQueue(services, condition, matches, false),
    });
  }
  return parts;
}

async function removeFromHome(
  services: LocalWorkload,
  conditions: readonly Condition[],
): Promise<ForgottenLocally> {
  const { inbox } = services;
  const parts = await findInHome(services, conditions);
  const files = parts.flatMap((part) => part.files);
  refuseImpossible(files);
  for (const file of files) await inbox.requireSettled(file);
  for (const { change, ...file } of files) {
    if (change.kind === "rewrite")
      await inbox.replace(
        file,
        packedLike(file.path, change.rest(localFile(file.path, file.name))),
      );
    else await rm(file.path);
  }
  for (const part of parts) part.messages = await siftQueue(services, part.condition, part, true);
  for (const name of ["training", REPORT_FILE])
    await rm(join(services.folder, name), { recursive: true, force: true });
  // The records go last, since a condition on a side table may ask for them.
  for (const part of parts.toReversed()) await removeMatches(services, part.condition, part);
  await services.state.file.compact();
  await services.journal.file.compact();
  const found = allOf(parts);
  return { ...found, left: await deleteVersions(services, found.holders) };
}

/** Returns the champion, if that is among them. */
function deleteVersions(services: LocalWorkload, holders: readonly Holder[]): Promise<Holder[]> {
  return deleteHolders(services, holders, {
    async settle() {
      while (await moveEndpoint(services));
    },
    async erase({ folder }) {
      await services.metrics.dropSummaries();
      await rm(join(services.folder, "models", folder), { recursive: true, force: true });
      return true;
    },
  });
}

/** Returns how many messages match. */
async function siftQueue(
  { topology, queue }: LocalWorkload,
  condition: Condition,
  matches: Matches,
  remove: boolean,
): Promise<number> {
  const { workload, settings } = condition.source;
  const choose = async (deliveries: Delivery[]): Promise<Delivery[]> => {
    const rows = deliveries
      .filter((delivery) => heartbeatTime(delivery) === undefined)
      .map((delivery) => {
        const {
          origin,
          original: { text },
          layout,
        } = openMessage(delivery);
        const raw = reread(workload, text, layout);
        return {
          delivery,
          text,
          raw,
          layout: { ...layout, ...conventionsOf(layout, settings) },
          origin,
          live: true,
          storedAt: delivery.publishedAt,
        };
      });
    return (await condition.among(rows, matches.records)).map(({ delivery }) => delivery);
  };
  const input = topology.subscriptions.find(({ topic }) => topic === inputTopicOf(workload));
  return input ? queue.sift(input.name, choose, remove) : 0;
}
