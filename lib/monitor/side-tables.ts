/** Whether each side table still comes, is still read, and is still found. */
import type { BoundAggregate, Past } from "../aggregates/bound.ts";
import { FoundRows } from "../aggregates/found-rows.ts";
import { readClocks } from "../aggregates/table-clocks.ts";
import type { Ports, Tables } from "../ports/services.ts";
import type { Measure } from "../stored/schemas/loop.ts";
import type { ModelCard } from "../stored/schemas/model.ts";
import { SECOND, describeDuration } from "../time/duration.ts";
import { count, percent } from "../util/wording.ts";
import { conflictWarnings } from "../warehouse/conflicts.ts";
import { rowsCameSince } from "../warehouse/inflow.ts";
import { storageOf } from "../warehouse/side-tables.ts";
import type { Settings } from "../workload/settings.ts";
import { measureRejects } from "./health.ts";
import { measured } from "./report.ts";

/** In standard errors of the sample's share. */
const CHANCE = 4;

/** `now` is the records' clock, which a silent table falls behind. */
export async function checkSideTables(
  services: Tables & Pick<Ports, "state">,
  now: Date,
): Promise<{ measures: Measure[]; warnings: string[] }> {
  const { workload, settings, clock } = services;
  const clocks = await readClocks(services);
  const measures: Measure[] = [];
  const warnings: string[] = [];
  for (const table of workload.tables) {
    const { name } = table.side;
    const rows = storageOf(services, table);
    const came = await rowsCameSince(
      rows,
      new Date(clock.now().getTime() - settings.monitorWindow),
    );
    measures.push(...measureRejects(came, settings, name));
    warnings.push(...(await conflictWarnings(rows)));
    const { reached = 0, staleAfter } = clocks[name] ?? {};
    if (!staleAfter) continue;
    const silence = Math.max(0, now.getTime() - reached);
    measures.push(
      measured({
        check: "stale-table",
        subject: name,
        value: silence / SECOND,
        threshold: staleAfter / SECOND,
        rows: came.records,
        message: `The newest row of ${name} is ${describeDuration(silence)} behind the records, and ${describeDuration(staleAfter)} is the most that is usual`,
      }),
    );
  }
  return { measures, warnings };
}

/** How much more often these served records have found no row in each table than training's did. */
export function measureJoins(
  aggregates: readonly BoundAggregate[],
  served: readonly Past[],
  trained: ModelCard["found"],
  settings: Settings,
): Measure[] {
  const found = new FoundRows(aggregates);
  for (const past of served) found.add(past);
  return Object.entries(found.shares() ?? {}).map(([table, share]) => {
    const usual = trained?.[table] ?? 0;
    const noise = CHANCE * Math.sqrt((usual * (1 - usual) + 1 / served.length) / served.length);
    return measured({
      check: "unmatched",
      subject: table,
      value: Math.max(0, usual - share),
      // A table that few records match must still alert when none does.
      threshold: Math.max(Math.min(settings.nullRise, usual / 2), noise),
      rows: served.length,
      message: `${percent(1 - share)} of ${count(served.length, "record")} found no row in ${table}, against ${percent(1 - usual)} in training`,
    });
  });
}
