// `npm run bench`: each line beside its peer, in one run. It checks results, and only reports speed.
import { readFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { afterAll, describe, expect, test } from "vitest";
import { processMessages } from "../../dataflow/stream/process.ts";
import { median } from "../../lib/util/statistics.ts";
import { pythonWith } from "../../project/python.ts";
import { stage } from "../cloud/rehearsal/stage.ts";
import { freePort, listening, start, stopAll } from "../cloud/world/processes.ts";
import { beamPython } from "../cloud/world/tools.ts";
import { millrace } from "../support/cli.ts";
import { fork, publishFile } from "../support/engine.ts";
import { hasRealData, scratch, write } from "../support/files.ts";
import { duckdb, green } from "../support/green.ts";
import { openShipped, silent } from "../support/local.ts";
import { BIN, hammer, report, seconds, tripsCsv, whole } from "./measure.ts";

const W = "taxi-duration";
const peer = (name) => join(import.meta.dirname, "peers", name);
const command = (home, ...args) => whole(process.execPath, BIN, ...args, "--home", home);
const growth = (small, large) => ({
  small,
  large,
  time: large.seconds / small.seconds,
  memory: large.megabytes / small.megabytes,
});

async function beamPeer(file) {
  const target = scratch();
  const { seconds } = await whole(await beamPython(), peer("load_beam.py"), file, target);
  return {
    seconds,
    ids: Number(
      (await duckdb(`SELECT count(DISTINCT id) AS ids FROM read_parquet('${target}/trips*')`))[0]
        .ids,
    ),
  };
}

let trained;
/** January's model, with the usual settings of XGBoost. */
async function champion() {
  if (trained) return trained;
  const cli = millrace();
  await cli.json(
    "load",
    W,
    green("2023-01"),
    ...["trials=1", "candidates=xgboost", "autoTrain=false"].flatMap((each) => ["--set", each]),
  );
  const [{ parameters }] = (await cli.json("train", W)).candidates;
  return (trained = { cli, parameters, services: await openShipped(W, { home: cli.home }) });
}

async function serve(cli) {
  const port = await freePort();
  await listening(
    start(process.execPath, [BIN, "serve", W, "--port", String(port), "--home", cli.home]),
    port,
  );
  return port;
}

afterAll(stopAll);

describe.skipIf(!hasRealData)("speed", () => {
  test("--help", async () => {
    // A shell starts them, since starting a process from this large one would flatter the ratio.
    const each = async (...args) =>
      (
        await whole(
          "sh",
          "-c",
          'for _ in 1 2 3 4 5 6 7 8 9 10; do "$@"; done',
          "sh",
          process.execPath,
          ...args,
        )
      ).seconds / 10;
    const rounds = [];
    while (rounds.length < 3) rounds.push([await each(BIN, "--help"), await each("-e", "0")]);
    const [ours, bare] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
    report("--help", { ours, bare, ratio: ours / bare });
    expect(bare).toBeGreaterThan(0);
  });

  test("load", async () => {
    const file = await tripsCsv(2_000_000);
    const cli = millrace();
    const ours = await command(cli.home, "load", W, file);
    const beam = await beamPeer(file);
    const bare = await seconds(() =>
      duckdb(
        `ATTACH '${scratch()}/bare.duckdb'; CREATE TABLE bare.trips AS FROM read_csv('${file}'); CHECKPOINT bare`,
      ),
    );
    report("load", {
      ours: ours.seconds,
      beam: beam.seconds,
      duckdb: bare,
      ratio: beam.seconds / ours.seconds,
    });
    report(
      "load at ten times",
      growth(await command(scratch(), "load", W, await tripsCsv(200_000)), ours),
    );
    expect(
      Math.abs((await cli.value(W, "SELECT count(*) FROM records")) / beam.ids - 1),
    ).toBeLessThan(0.001);
  });

  test("batch pipeline", async () => {
    const file = await tripsCsv(500_000);
    const { world, outputs, value } = await stage(W, {}, { runsStreams: false });
    await world.storage.write(`${outputs.inbox}/trips.csv`, readFileSync(file));
    await world.triggers.deliver();
    world.emulatorSeconds = 0;
    const ours = await seconds(() => world.settle());
    const emulators = world.emulatorSeconds;
    const stored = await value("SELECT COUNT(*) FROM records");
    await world.close();
    const beam = await beamPeer(file);
    report("batch pipeline", { ours, emulators, beam: beam.seconds, ratio: beam.seconds / ours });
    expect(Math.abs(stored / beam.ids - 1)).toBeLessThan(0.001);
  });

  test("serve", async () => {
    const { cli, parameters } = await champion();
    const trips = await cli.json(
      "query",
      W,
      "SELECT pickup_datetime, trip_distance, passenger_count, pu_location_id, do_location_id, trip_duration FROM records",
    );
    const bodies = trips
      .slice(0, 5000)
      .map((trip) => JSON.stringify({ instances: [{ ...trip, trip_duration: undefined }] }));
    const ports = [await serve(cli), await freePort()];
    const args = [
      peer("serve_fastapi.py"),
      write(JSON.stringify(trips)),
      ports[1],
      parameters.trees,
      parameters.depth,
    ].map(String);
    await listening(start(await pythonWith(peer("serve.txt"), silent), args), ports[1]);
    for (const port of ports) await hammer(port, bodies, 4);
    const ours = await hammer(ports[0], bodies, 8);
    const fastapi = await hammer(ports[1], bodies, 8);
    await stopAll();
    report("serve", { ours, fastapi, ratio: ours.perSecond / fastapi.perSecond });
    expect(fastapi.perSecond).toBeGreaterThan(0);
  });

  test("stream", async () => {
    const { cli, services } = await champion();
    const port = await serve(cli);
    const agent = new Agent({ keepAlive: true });
    const ask = (instances) =>
      new Promise((resolve) =>
        request({ port, host: "127.0.0.1", path: "/predict", method: "POST", agent }, (response) =>
          resolve(json(response)),
        ).end(JSON.stringify({ instances, parameters: { features: true } })),
      ).then(({ predictions }) => predictions);
    const oneByOne = async (instances) => {
      const answers = [];
      for (const instance of instances) answers.push(...(await ask([instance])));
      return answers;
    };
    const file = await tripsCsv(20_000, { month: "2023-02" });
    const through = async (predict) => {
      const own = await fork(services);
      await publishFile(own, file);
      const took = await seconds(async () => {
        for (let batch; (batch = await own.queue.pull("input-stream", 2000)).length > 0;)
          await processMessages({ ...own, endpoint: { predict } }, batch, silent);
      });
      return {
        took,
        rows: await own.warehouse.queryReadOnly(
          "SELECT id, prediction FROM predictions ORDER BY id",
        ),
      };
    };
    await through(ask);
    const ours = await through(ask);
    const single = await through(oneByOne);
    await stopAll();
    report("stream", {
      ours: 20_000 / ours.took,
      single: 20_000 / single.took,
      ratio: single.took / ours.took,
    });
    expect(ours.rows).toEqual(single.rows);
  });

  test("run and monitor at ten times the rows", async () => {
    const { services } = await champion();
    const at = async (rows) => {
      const own = await fork(services, {
        set: { monitorWindow: "400 days", monitorEvery: "400 days" },
      });
      await publishFile(own, await tripsCsv(rows, { month: "2023-02" }));
      await own.close();
      const measured = [
        await command(own.home, "run", W, "--until-idle"),
        await command(own.home, "monitor", W),
      ];
      expect((await millrace(own.home).json("monitor", W)).rows).toBeGreaterThan(0.9 * rows);
      return measured;
    };
    const small = await at(30_000);
    const large = await at(300_000);
    ["run", "monitor"].forEach((name, index) =>
      report(`${name} at ten times`, growth(small[index], large[index])),
    );
  });
});
