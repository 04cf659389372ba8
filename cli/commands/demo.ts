import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { loadFile } from "../../dataflow/load.ts";
import { Publisher } from "../../dataflow/publish.ts";
import { syntheticRecords, withSyntheticFile } from "../../dataflow/synthetic.ts";
import { Tally } from "../../dataflow/tally.ts";
import { demoWorkload } from "../../lib/project/workloads.ts";
import { DAY } from "../../lib/time/duration.ts";
import { count } from "../../lib/words.ts";
import { Engine, drive } from "../engine/engine.ts";
import { formatTable } from "../output.ts";
import { Session } from "../session.ts";
import { trainLocally } from "../train-locally.ts";

const [HISTORY_ROWS, LIVE_ROWS] = [6000, 1000];

export default async function demo(outer: Session, name: string = demoWorkload()): Promise<void> {
  // Synthetic rows must never mix with the user's own.
  const home = await mkdtemp(join(tmpdir(), "millrace-demo-"));
  const session = new Session({ ...outer.options, home });
  try {
    await tell(session, name);
  } finally {
    await session.close();
    await rm(home, { recursive: true, force: true });
  }
}

async function tell(session: Session, name: string): Promise<void> {
  const { output } = session;
  const services = await session.open(name, { trials: 5, ...session.assignments() });
  const start = new Date(Date.now() - 7 * DAY);
  const records = [
    ...syntheticRecords(services, { count: HISTORY_ROWS + LIVE_ROWS, seed: 1, start }),
  ];

  const history = new Tally();
  await withSyntheticFile(records.slice(0, HISTORY_ROWS), (file) =>
    loadFile(services, file, history, output),
  );
  output.say(`Loaded ${count(history.read, "synthetic row")}, and rejected ${history.rejected}.`);
  const { version, card } = await trainLocally(services, output);
  output.say(`Trained ${version} (${card.chosen.candidate}). ${card.gate.reason}.`);

  await withSyntheticFile(records.slice(HISTORY_ROWS), (file) =>
    new Publisher(services, output).publishFile(file),
  );
  const engine = new Engine(services, output);
  await drive([engine], { untilIdle: true, signal: session.stopSignal(), output });
  engine.close();
  const latest = await services.warehouse.queryReadOnly(
    "SELECT event_time, version, prediction, outcome FROM predictions ORDER BY event_time DESC LIMIT 5",
  );
  output.result({ version, scored: engine.scored }, () => [
    `Streamed ${count(engine.tally.read, "more row")}, and scored ${engine.scored}. The newest:`,
    formatTable(latest),
    `Next: npx millrace load ${name} FILE`,
  ]);
}
