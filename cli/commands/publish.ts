import { randomInt } from "node:crypto";
import { Publisher } from "../../dataflow/batch/publish.ts";
import { syntheticRecords, withSyntheticFile } from "../../dataflow/batch/synthetic.ts";
import type { Services } from "../../lib/ports/services.ts";
import { StoredState } from "../../lib/ports/stored-state.ts";
import { SECOND } from "../../lib/time/duration.ts";
import { UsageError } from "../../lib/util/errors.ts";
import { count } from "../../lib/util/wording.ts";
import { timeSpan } from "../../lib/warehouse/time-span.ts";
import { eachTable } from "../each-file.ts";
import type { Session } from "../session.ts";

interface Options {
  rate?: number;
  generate?: number;
  seed?: number;
  shifted?: boolean;
  unlabelled?: boolean;
}

export default async function publish(
  session: Session,
  name: string,
  sources: string[],
  options: Options,
): Promise<void> {
  const { rate, generate, shifted, unlabelled, seed = randomInt(2 ** 31) } = options;
  if (sources.length > 0 === (generate !== undefined))
    throw new UsageError("Give either files or --generate N.");
  if (generate === undefined && (shifted || unlabelled || options.seed !== undefined)) {
    throw new UsageError("--seed, --shifted and --unlabelled go with --generate.");
  }
  const services = await session.open(name);
  const publisher = new Publisher(services, session.output, rate);
  if (generate === undefined) {
    await eachTable(session, services, sources, (file) => publisher.publishFile(file));
  } else {
    const start = await startOf(services, seed);
    const records = syntheticRecords(services, {
      count: generate,
      seed,
      start,
      shifted,
      unlabelled,
    });
    await withSyntheticFile(records, (file) => publisher.publishFile(file));
  }
  const { published } = publisher;
  if (session.failed && published === 0) return;
  session.output.result({ published, ...(generate && { synthetic: true, seed }) }, () => [
    `Published ${count(published, generate ? "synthetic row" : "row")}${generate ? ` with seed ${seed}` : ""}.`,
    `Next: ${session.command(session.options.stack ? `monitor ${name}` : `run ${name} --until-idle`)}`,
  ]);
}

const REMEMBERED_SEEDS = 100;

/** Synthetic rows follow the newest record. A seed keeps its start, so that it gives the same rows. */
async function startOf(services: Services, seed: number): Promise<Date> {
  const next = ((await timeSpan(services))?.to ?? services.clock.now()).getTime() + SECOND;
  const state = new StoredState(services.models, "state/synthetic.json", {
    starts: [] as [number, number][],
  });
  const { starts } = await state.update(({ starts }) =>
    new Map(starts).has(seed)
      ? undefined
      : { starts: [...starts.slice(1 - REMEMBERED_SEEDS), [seed, next]] },
  );
  return new Date(new Map(starts).get(seed)!);
}
