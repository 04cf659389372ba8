import { isDeepStrictEqual } from "node:util";
import type { ObjectStore } from "../ports/object-store.ts";
import type { FormerIds, Services } from "../ports/services.ts";
import { StoredState } from "../ports/stored-state.ts";
import { recordId } from "../records/ids.ts";
import { UserError } from "../util/errors.ts";
import { range } from "../util/statistics.ts";
import type { Values } from "../workload/schema.ts";
import {
  type DefinitionShape,
  changesIds,
  harmfulChanges,
  shapeOfDefinition,
} from "./definition-changes.ts";
import { literal, sql, table } from "./sql.ts";

interface History {
  current: DefinitionShape | null;
  formerIds: FormerIds[];
}

type Owner = Pick<Services, "workload" | "warehouse" | "models" | "clock">;

const SAMPLED_ROWS = 20;

function historyState(models: ObjectStore): StoredState<History> {
  return new StoredState<History>(models, "state/definition.json", {
    current: null,
    formerIds: [],
  });
}

/**
 * Takes note of the definition, and returns the former ways of making ids under which rows are stored.
 * A change that the stored rows cannot follow is refused.
 */
export async function followDefinition(owner: Owner): Promise<FormerIds[]> {
  const { workload, warehouse, models, clock } = owner;
  const state = historyState(models);
  const history = await state.read();
  const next = shapeOfDefinition(workload);
  if (isDeepStrictEqual(history.current, next)) return history.formerIds;

  const [stored] = await warehouse.query<{ newest: Date | null; last: Date }>(
    sql`SELECT MAX(event_time) AS newest, MAX(_stored_at) AS last FROM ${table("record_log")}`,
  );
  let formerIds: FormerIds[] = [];
  if (stored?.newest) {
    // Release 1 kept no such note, so its rows are asked how their ids were made.
    const old = history.current ?? { ...next, ...(await schemeOfStoredIds(owner, next)) };
    const [problem] = harmfulChanges(old, next);
    if (problem)
      throw new UserError(
        `${workload.name} has changed in a way that its stored rows cannot follow. ${problem} ${START_AGAIN}`,
      );
    formerIds = history.formerIds;
    if (!history.current || changesIds(old, next)) {
      const { identity, byOccurrence, timeZone } = old;
      const until = Math.max(clock.now().getTime(), stored.last.getTime());
      formerIds = [
        {
          identity,
          byOccurrence,
          timeZone,
          asRelease1: !history.current,
          until,
          newestEvent: stored.newest.getTime(),
        },
        ...formerIds,
      ];
    }
  }
  const noted = await state.update(({ current }) =>
    isDeepStrictEqual(current, next) ? undefined : { current: next, formerIds },
  );
  return noted.formerIds;
}

const START_AGAIN = `To start again with empty tables, put the definition back, run forget --where TRUE --yes, and then change it.`;

/** The key or identity that gives the newest stored rows their ids, if that is not today's. */
async function schemeOfStoredIds(
  { warehouse, workload }: Owner,
  today: DefinitionShape,
): Promise<Partial<DefinitionShape>> {
  const rows = await warehouse.query(
    sql`SELECT * FROM ${table("record_log")} ORDER BY _stored_at DESC LIMIT ${literal(SAMPLED_ROWS)}`,
  );
  const explains = ({ key, identity }: Pick<DefinitionShape, "key" | "identity">): boolean =>
    rows.some((row) => {
      const id = recordId({ key: key ?? undefined, identity }, row as Values);
      return row.id === id || (key === null && (row.id as string).startsWith(`${id}-`));
    });
  if (explains(today)) return {};
  const names = workload.input.map(({ name }) => name).sort();
  const keyed = names.map((key) => ({ key, identity: [] }));
  const hashed = likelyIdentities(names, today.identity).map((identity) => ({
    key: null,
    identity,
  }));
  return [...keyed, ...hashed].find(explains) ?? {};
}

const MOST_FIELDS_SEARCHED = 10;

/** Every choice among a few fields. Among many: all of them, and today's with one more or one less. */
function likelyIdentities(names: string[], today: string[]): string[][] {
  if (names.length <= MOST_FIELDS_SEARCHED)
    return range(1, 2 ** names.length).map((choice) =>
      names.filter((_, place) => choice & (1 << place)),
    );
  return [
    names,
    ...names.map((toggled) => names.filter((name) => today.includes(name) !== (name === toggled))),
  ];
}
