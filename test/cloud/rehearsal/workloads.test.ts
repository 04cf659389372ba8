// Each workload on real data, through the deployed system and through the local engine.
import { readFileSync } from "node:fs";
import { afterEach, describe, expect, test } from "vitest";
import { localFile } from "../../../adapters/local/input-file.ts";
import { loadFile } from "../../../lib/ingest/load.ts";
import { cardOf } from "../../../lib/models/versions.ts";
import { Tally } from "../../../lib/records/tally.ts";
import { offerVersion } from "../../../lib/rollout/change.ts";
import { STORED } from "../../../lib/stored/registry.ts";
import { STACK_RUNTIMES } from "../../../lib/topology/hosts.ts";
import { updateParquet } from "../../../lib/warehouse/parquet-output.ts";
import { publishFile, runUntilIdle } from "../../support/engine.ts";
import { hasRealData, realData, write } from "../../support/files.ts";
import { duckdb, green, toFile } from "../../support/green.ts";
import { serveFeed, snapshot } from "../../support/gtfs.ts";
import { openShipped, silent, select } from "../../support/local.ts";
import { copyVersion } from "../../support/models.ts";
import { stopAll } from "../world/processes.ts";
import { FULL, QUICK, stage, tell } from "./stage.ts";

afterEach(stopAll);

const trips = (from, to) =>
  toFile(
    `FROM '${green("2023-01")}' WHERE lpep_pickup_datetime >= '2023-01-${from}' AND lpep_pickup_datetime < '2023-01-${to}' ORDER BY lpep_pickup_datetime`,
  );
const applicants = (from, to) =>
  write(
    readFileSync(realData("credit/german.data"), "utf8").split("\n").slice(from, to).join("\n"),
  );
const arrivals = (skipped, count) =>
  toFile(`SELECT 'E' || arrival_date::TEXT AS trip_uid, 'E' AS route_id, unnest(['F11S', 'G05S']) AS stop_id,
      unnest([arrival_date::TIMESTAMPTZ, arrival_date::TIMESTAMPTZ - to_seconds(round(duration * 60))]) AS arrival_time
    FROM (FROM '${realData("subway/history/e_train_headways_2024-2025.csv.gz")}' ORDER BY arrival_date LIMIT ${count} OFFSET ${skipped})`);

async function expectSame(cloud, local, sql) {
  const expected = await select(local, sql);
  expect(await cloud.select(sql)).toEqual(expected);
  return expected.length;
}

async function loadOnBoth(name, settings, path, runtime = "dataflow") {
  const cloud = await stage(name, settings, { config: { "millrace:runtime": runtime } });
  const local = await openShipped(name, { set: { ...settings, autoTrain: false } });
  cloud.world.jobParameters = { piece_bytes: 200_000 };
  await loadFile(local, localFile(path, "history"), new Tally(), silent);
  // A live inbox would stream its history.
  if (local.workload.sources.some(({ live }) => live)) await cloud.cli.json("load", name, path);
  else await cloud.world.storage.write(`${cloud.outputs.inbox}/history`, readFileSync(path));
  await cloud.world.settle();
  const columns = [
    "id",
    ...[...local.workload.input, ...local.workload.outcome].map((field) => field.name),
  ];
  const records = await expectSame(cloud, local, `SELECT ${columns} FROM records ORDER BY id`);
  tell(
    `${records} records and ${await expectSame(cloud, local, "SELECT id, reason, line, raw FROM rejects ORDER BY id")} rejects agree with the local engine`,
  );
  return { cloud, local };
}

describe.skipIf(!hasRealData)("the deployed system agrees with the local engine", () => {
  const SHORT = [
    "taxi-duration",
    "dataflow",
    {},
    () => [trips("02", "04"), trips("04", "04 10:00")],
  ];
  const OTHERS = [
    ["credit-risk", "dataflow", {}, () => [applicants(0, 800), applicants(800, 1000)]],
    ...STACK_RUNTIMES.map((runtime) => [
      "taxi-demand",
      runtime,
      {},
      () => [trips("02", "05"), trips("05", "05 12:00")],
    ]),
    [
      "subway-headway",
      "serverless",
      { stop: "F11S", upstream: ["G05S"], lateness: "2 hours", pollEvery: "1 minute" },
      () => [arrivals(0, 900), arrivals(900, 150)],
    ],
  ];
  test.each(FULL ? [SHORT, ...OTHERS] : [SHORT])(
    "on %s and %s, up to its predictions",
    async (name, runtime, own, files) => {
      const [history, live] = await Promise.all(files());
      const feed = await serveFeed([
        snapshot(0, ["t", { F11S: 20, F09S: 99 }]),
        snapshot(30, ["t", { F09S: 99 }]),
      ]);
      const { cloud, local } = await loadOnBoth(
        name,
        { ...QUICK, ...own, ...(own.stop && { feedUrl: feed.url }) },
        history,
        runtime,
      );
      await cloud.until("the first model serves", cloud.serves(["v1 100"]), 15);
      await copyVersion(cloud.services, local, (await cloud.services.registry.list())[0].folder);
      await offerVersion(local, "v1", await cardOf(local, "v1"));

      await publishFile(local, live);
      await runUntilIdle(local);
      const [{ total }] = await select(local, "SELECT count(*) AS total FROM predictions");
      if (name === "taxi-demand")
        await cloud.world.storage.write(`${cloud.outputs.inbox}/live`, readFileSync(live));
      else await cloud.cli.json("publish", name, live);
      await cloud.until(
        `${total} predictions were made`,
        async () => (await cloud.value("SELECT COUNT(*) FROM predictions")) >= total,
      );
      expect(
        await expectSame(
          cloud,
          local,
          "SELECT id, version, prediction FROM predictions ORDER BY id",
        ),
      ).toBeGreaterThan(100);

      if (runtime === "dataflow")
        expect(cloud.world.runner.launched.map(({ graph }) => graph.type).sort()).toEqual([
          "JOB_TYPE_BATCH",
          "JOB_TYPE_STREAMING",
        ]);

      if (own.stop) {
        cloud.world.repeatsEvents = true;
        await cloud.world.advance(1, /poll/);
        await cloud.world.advance(1, /poll/);
        await cloud.until(
          "the poll function found the feed's arrival, once",
          async () =>
            (await cloud.value("SELECT COUNT(*) FROM record_log WHERE _origin = 'feed'")) === 1,
        );
      }
      expect(await cloud.verify()).toMatchObject({ status: 0, stderr: "" });
      tell("verify passed");
      if (name === SHORT[0]) {
        await cloud.world.jobs.active.find((job) => job.name.endsWith("-stream")).process.stop();
        expect((await cloud.verify()).causes).toEqual({
          stream: expect.stringMatching(/^The streaming job .* is not running$/),
        });
      }
      await Promise.all([feed.close(), cloud.world.close()]);
    },
  );

  test.skipIf(!FULL)("on taxi-trips, up to its charts and its Parquet", async () => {
    const { cloud, local } = await loadOnBoth(
      "taxi-trips",
      {},
      realData("taxi/yellow_2019-01_sample_zones_snakecase.csv"),
    );
    for (const chart of [
      "SELECT payment_type, ROUND(revenue) AS revenue FROM revenue_by_payment_type",
      "SELECT * FROM trips_per_day",
      "SELECT * FROM pickups_by_hour",
    ]) {
      await expectSame(cloud, local, `${chart} ORDER BY 1`);
    }
    await updateParquet(local);
    const { world, outputs } = cloud;
    const shards = await Promise.all(
      (await world.storage.list(outputs.parquet.slice(5))).map(
        async (shard) => `'${write(await world.storage.read(`${outputs.parquet}/${shard}`))}'`,
      ),
    );
    expect(await duckdb(`SELECT id FROM read_parquet([${shards}]) ORDER BY id`)).toEqual(
      await duckdb(`SELECT id FROM '${local.folder}/parquet/*/*.parquet' ORDER BY id`),
    );
    // As if the batch job had been killed before its export, which the monitor then makes.
    await cloud.services.models.delete(STORED.parquet.path);
    await world.advance(1440);
    expect(await cloud.services.models.read(STORED.parquet.path)).toBeDefined();
    expect(world.jobs.all).toHaveLength(1);
    tell("its charts and Parquet agree, and the daily sweep skipped what was done");
    await world.close();
  });
});
