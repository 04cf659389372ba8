import { readCatalog, requestRebuild } from "../../lib/aggregates/catalog.ts";
import { fillAggregatesWhole } from "../../lib/rollout/aggregate-sets.ts";
import type { Session } from "../session.ts";

export default async function rebuild(session: Session, name: string): Promise<void> {
  const services = await session.open(name);
  await requestRebuild(services);
  session.terminal.progress("Filling the aggregates from history");
  await fillAggregatesWhole(services);
  const { sets } = await readCatalog(services.state);
  session.terminal.result({ rebuilt: sets.length }, () => [
    sets.length > 0
      ? `The live aggregates of ${name} have been filled afresh from its records.`
      : `No model of ${name} that is in service reads aggregates, so there is nothing to rebuild.`,
  ]);
}
