import { execFileSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { seededRandom } from "../../../lib/util/random.ts";
import { publish } from "../../support/engine.ts";
import { jsonLines, write } from "../../support/files.ts";
import { parcelRows } from "../../support/project.ts";
import { stopAll } from "../world/processes.ts";
import { project } from "../world/pulumi.ts";
import { FULL, QUICK, stage } from "./stage.ts";

const definition = (derive) => `import { defineWorkload, eventTime, regression, z } from "millrace";
  export default defineWorkload({ name: "parcels", input: z.object({ sent: eventTime(), size: z.number().optional(), depot: z.string() }),
    outcome: z.object({ result: z.number() }), derived: { checked: { type: z.boolean(), from: (parcel) => ${derive} } }, model: regression({ label: "result" }) });`;

describe.skipIf(!FULL)("the deployed system", () => {
  let cloud, world;
  let live = 0;
  const count = (view) => cloud.value(`SELECT COUNT(*) FROM ${view}`);
  const send = async (rows, stored = rows.length) => {
    await publish(cloud.services, rows);
    live += stored;
    await cloud.until(
      `${live} live records are stored`,
      async () => (await count("records WHERE _live")) === live,
    );
  };
  const expectWhole = async () => {
    await cloud.until(
      "each has one prediction",
      async () => (await count("predictions")) === live,
      5,
      /rollout/,
    );
    expect(await cloud.serves(["v1 100"])()).toBe(true);
  };

  beforeAll(async () => {
    const root = project();
    write(
      definition(`parcel.depot !== "poison" || process.exit(9)`),
      "workloads/parcels/index.ts",
      root,
    );
    cloud = await stage("parcels", QUICK, { root });
    ({ world } = cloud);
    await world.storage.write(
      `${cloud.outputs.inbox}/history.jsonl`,
      jsonLines(parcelRows(0, 400)),
    );
    await cloud.until("the first model serves", cloud.serves(["v1 100"]), 15);
  });
  afterAll(stopAll);

  test("keeps records unscored while the endpoint is down, and scores them later", async () => {
    await send(parcelRows(400, 401));
    await expectWhole();
    world.faults.unavailable = Infinity;
    onTestFinished(() => void (world.faults.unavailable = 0));
    await send(parcelRows(401, 402));
    expect(await count("predictions")).toBe(live - 1);
    Object.assign(world.faults, { unavailable: 0, exhausted: 3 });
    await expectWhole();
  });

  test("outlives its Node child being killed, and a warehouse that refuses a write", async () => {
    execFileSync("pkill", [
      "-KILL",
      "-P",
      String(world.jobs.active[0].process.pid),
      "-f",
      "main.js",
    ]);
    Object.assign(world, { expectedErrors: /refuses writes/ }).faults.append = 1;
    await send(parcelRows(402, 450));
    await expectWhole();
  });

  test("sets aside a message that kills the worker, and replays it after a fix", async () => {
    const rows = parcelRows(450, 460);
    await cloud.services.queue.publish("input", [
      { data: Buffer.from(JSON.stringify({ ...rows[0], depot: "poison" })), attributes: {} },
    ]);
    await send(rows);
    await cloud.until(
      "it is a reject",
      async () => (await count("rejects WHERE reason = 'it stopped the worker'")) === 1,
    );
    write(definition("parcel.size !== 0"), "workloads/parcels/index.ts", cloud.stack.root);
    await cloud.stack.up();
    expect(await cloud.cli.json("replay", "parcels")).toMatchObject({ read: 1, accepted: 1 });
    live++;
    await expectWhole();
  });

  // Repeats are still queued when this ends. It follows the outage, in which each batch of them would wait 30 seconds.
  test("takes messages repeated and reordered", async () => {
    const rows = parcelRows(460, 560);
    await send(seededRandom(1).shuffled([...rows, ...rows]), 100);
    await expectWhole();
  });

  test("names a truncated gzip and a truncated Parquet file, raises the alert, and sweeps neither again", async () => {
    world.expectedErrors = /cut short/;
    await world.storage.write(
      `${cloud.outputs.inbox}/a.gz`,
      gzipSync(jsonLines(parcelRows(0, 400))).subarray(0, 2000),
    );
    await world.storage.write(`${cloud.outputs.inbox}/b.parquet`, "PAR1 and no more");
    await cloud.until(
      "both are dealt with",
      async () => (await cloud.services.models.list("loaded/")).length === 3,
      5,
      /ingest/,
    );
    expect(
      world.monitoring.logs.filter(({ message }) => /(a.gz|b.parquet): .*cut short/.test(message)),
    ).toHaveLength(2);
    expect(world.monitoring.incidents.map(({ policy }) => policy)).toContain(
      "parcels-job-failed-alert",
    );

    expect(await count("records")).toBe(400 + live);
  });
});
