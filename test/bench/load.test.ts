// `npm run bench`: each line beside its peer, in one run. It checks results, and only reports speed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { stage } from "../cloud/rehearsal/stage.ts";
import { stopAll } from "../cloud/world/processes.ts";
import { beamPython } from "../cloud/world/tools.ts";
import { hasRealData, jsonLines, scratch, write } from "../support/files.ts";
import { duckdb } from "../support/green.ts";
import { command, peer, report, seconds, tripsFile, whole } from "./measure.ts";

const W = "taxi-duration";
const IDENTITY = "pickup_datetime, trip_distance, passenger_count, pu_location_id, do_location_id";
const COLUMNS = `${IDENTITY}, dropoff_datetime, trip_duration, store_and_fwd_flag, total_amount, hour_of_day, day_of_week`;

async function beamPeer(file) {
  const target = scratch();
  const { seconds } = await whole(await beamPython(), peer("load_beam.py"), file, target);
  return { seconds, rows: `read_parquet('${target}/trips*')` };
}

/** The peer keeps repeats. So each of our rows is one of its own, and there is one for each of its ids. */
async function expectSameRows(ours, theirs, before = "") {
  const [found] = await duckdb(`${before}; SELECT (SELECT count(*) FROM ${ours}) AS ours,
    (SELECT count(DISTINCT (${IDENTITY})) FROM ${ours}) AS identities, (SELECT count(DISTINCT id) FROM ${theirs}) AS theirs,
    (SELECT count(*) FROM (SELECT ${COLUMNS} FROM ${ours} EXCEPT SELECT ${COLUMNS} FROM ${theirs})) AS differing`);
  expect(found).toEqual({
    ours: found.theirs,
    identities: found.theirs,
    theirs: found.ours,
    differing: 0n,
  });
  expect(found.ours).toBeGreaterThan(0);
}

afterAll(stopAll);

describe.skipIf(!hasRealData)("loading", () => {
  test.each(["csv", "parquet"])("load, %s", async (format) => {
    const file = await tripsFile(2_000_000, { format });
    const home = scratch();
    const ours = (await command(home, "load", W, file)).seconds;
    const beam = await beamPeer(file);
    const bare = await seconds(() =>
      duckdb(
        `ATTACH '${scratch()}/bare.duckdb'; CREATE TABLE bare.trips AS FROM '${file}'; CHECKPOINT bare`,
      ),
    );
    report(`load, ${format}`, {
      ours,
      beam: beam.seconds,
      duckdb: bare,
      ratio: beam.seconds / ours,
    });
    await expectSameRows(
      "home.records",
      beam.rows,
      `ATTACH '${join(home, W, "warehouse.duckdb")}' AS home (READ_ONLY)`,
    );
  });

  test("batch pipeline", async () => {
    const file = await tripsFile(500_000);
    const { world, outputs, select } = await stage(W, {}, { runsStreams: false });
    await world.storage.write(`${outputs.inbox}/trips.csv`, readFileSync(file));
    await world.triggers.deliver();
    world.emulatorSeconds = 0;
    const all = await seconds(() => world.settle());
    const emulators = world.emulatorSeconds;
    // The emulator is slow to give rows back.
    const sample = "hour_of_day IN (1, 8)";
    const stored = await select(`SELECT ${COLUMNS} FROM records WHERE ${sample}`);
    await world.close();
    const beam = await beamPeer(file);
    const ours = all - emulators;
    report("batch pipeline", { ours, emulators, beam: beam.seconds, ratio: beam.seconds / ours });
    await expectSameRows(
      `(SELECT * REPLACE (pickup_datetime::TIMESTAMPTZ AS pickup_datetime, dropoff_datetime::TIMESTAMPTZ AS dropoff_datetime) FROM read_json('${write(jsonLines(stored))}'))`,
      `(FROM ${beam.rows} WHERE ${sample})`,
      "SET TimeZone = 'UTC'",
    );
  });
});
