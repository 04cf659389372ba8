// What a stack meets in its first month, on the emulators.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { BigQueryWarehouse } from "../../../adapters/gcp/bigquery.ts";
import { isTransient, statusOf } from "../../../adapters/gcp/errors.ts";
import { StoredDayIndex } from "../../../lib/warehouse/stored-days.ts";
import { splitFile, withPiece } from "../../../dataflow/worker/splits.ts";
import { retrain } from "../../../lib/loop/retrain.ts";
import { rollout } from "../../../lib/loop/rollout.ts";
import { parseFile } from "../../../lib/records/parse-file.ts";
import { planRun } from "../../../lib/retrain/run.ts";
import { retrainState } from "../../../lib/retrain/state.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../../lib/time/duration.ts";
import { range } from "../../../lib/util/statistics.ts";
import { sql, table } from "../../../lib/warehouse/sql.ts";
import { jsonLines, scratch, write } from "../../support/files.ts";
import { duckdb } from "../../support/green.ts";
import { silent } from "../../support/local.ts";
import { parcelRows } from "../../support/project.ts";
import { stage } from "../rehearsal/stage.ts";
import { stopAll } from "../world/processes.ts";
import { project } from "../world/pulumi.ts";

const DEFINITION = `import { defineWorkload, eventTime, linear, regression, z } from "millrace";
export default defineWorkload({ name: "parcels", parquet: true,
  input: z.object({ sent: eventTime(), size: z.number().optional(), depot: z.string() }),
  outcome: z.object({ result: z.number() }), model: regression({ label: "result", candidates: [linear()] }) });`;
const START = Date.now() - 20 * DAY;
const parcelsFrom = (from, to) =>
  parcelRows(from, to).map((row, index) => ({
    ...row,
    sent: new Date(START + (from + index) * SECOND),
  }));

let cloud, world, services;
const count = (view) => cloud.value(`SELECT COUNT(*) FROM ${view}`);
const warehouseThat = (...options) =>
  new BigQueryWarehouse(services.deployment, services.topology, ...options);
const replays = (prefix, size, at = new Date()) => ({
  replay_log: range(0, size).map((id) => ({ id: `${prefix}${id}`, _stored_at: at })),
});
const later = (span) => ({ ...services, clock: { now: () => new Date(Date.now() + span) } });

beforeAll(async () => {
  const root = project();
  write(DEFINITION, "workloads/parcels/index.ts", root);
  cloud = await stage(
    "parcels",
    { trials: 1, retrainRows: 300 },
    { root, runsStreams: false, config: { "millrace:modelMonitoring": true } },
  );
  ({ world, services } = cloud);
});
afterAll(stopAll);

test("a folder of forty files is loaded by one job at a time, and one that dies is started again", async () => {
  const batches = () => world.jobs.all.filter(({ name }) => name.includes("-batch-"));
  for (const file of range(0, 40))
    await world.storage.write(
      `${cloud.outputs.inbox}/${file}.jsonl`,
      jsonLines(parcelsFrom(10 * file, 10 * file + 10)),
    );
  await vi.waitUntil(async () => (await world.triggers.deliver(), batches().length > 0), {
    timeout: 60_000,
  });
  await vi.waitUntil(async () => (await services.models.list("pieces/")).length >= 10, {
    timeout: 120_000,
    interval: 100,
  });
  await batches()[0].process.stop();
  await cloud.until(
    "all files are done",
    async () => (await services.models.list("loaded/")).length === 40,
    5,
    /ingest/,
  );
  expect(batches().map(({ currentState }) => currentState)).toEqual([
    "JOB_STATE_FAILED",
    "JOB_STATE_DONE",
  ]);
  expect(await count("records")).toBe(400);
  expect(JSON.parse(batches()[1].process.lines.at(-1)).read).toBeLessThanOrEqual(300);
});

test("a run that fails for want of quota is tried again by the loop, and by train", async () => {
  world.faults.trainingQuota = 2;
  const states = () =>
    [...world.training.jobs.values()].map(({ state }) => state.replace("PIPELINE_STATE_", ""));
  for (const minutes of [0, 1, 5]) await retrain(later(minutes * MINUTE), services.codeHash);
  expect(states()).toEqual(["FAILED"]);
  await retrain(later(20 * MINUTE), services.codeHash);
  expect(states()).toEqual(["FAILED", "FAILED"]);
  expect(await cloud.cli.json("train", "parcels")).toMatchObject({ version: "v1", champion: "v1" });
  await cloud.until("it serves", cloud.serves(["v1 100"]), 5, /rollout/);
});

test("a replica has a server for each core", () => {
  const [{ server }] = [...world.serving.endpoints.values()][0].deployed;
  expect(
    execFileSync("pgrep", ["-P", String(server.pid)], { encoding: "utf8" })
      .trim()
      .split("\n"),
  ).toHaveLength(availableParallelism());
});

test("Vertex AI's monitor watches predictions too, and its alert reaches retraining", async () => {
  await cloud.until("it has a schedule", () => world.training.schedules.size > 0, 5, /rollout/);
  const [{ createModelMonitoringJobRequest: request }] = world.training.schedules.values();
  expect(
    request.modelMonitoringJob.modelMonitoringSpec.objectiveSpec.tabularObjective,
  ).toHaveProperty(
    "predictionOutputDriftSpec.defaultNumericAlertCondition.threshold",
    services.settings.predictionDrift,
  );
  world.monitoring.points.set(
    "aiplatform.googleapis.com/model_monitoring/prediction_output_drift_deviation",
    { minute: world.minute, value: 0.9 },
  );
  await world.settle();
  const { incident_id: id } = world.monitoring.incidents.find(({ policy }) =>
    policy.endsWith("vertex-prediction-drift-alert"),
  );
  expect((await retrainState(services.models).read()).incidents).toContain(id);
});

test("an undeploy that fails is reported, while records are still scored", async () => {
  const [{ folder }] = await services.registry.list();
  await services.endpoint.deploy(await services.registry.register(`${folder}/`));
  await world.settle();
  const [record] = parcelsFrom(500, 501);
  await warehouseThat().appendNew({
    record_log: [
      {
        ...record,
        id: "unscored",
        event_time: record.sent,
        _live: true,
        _origin: "test",
        _stored_at: new Date(),
      },
    ],
  });
  world.faults.undeploy = 4;
  await rollout(services, silent).catch(() => undefined);
  await expect(rollout(services, silent)).rejects.toThrow(
    /v2 cannot be undeployed, and is still billed: It is in use/,
  );
  expect(await count("predictions")).toBe(1);
  world.faults.undeploy = 0;
  await rollout(services, silent).catch(() => undefined);
  expect(await cloud.serves(["v1 100"])()).toBe(true);
  world.serving.models.forEach((versions) => versions.splice(1));
});

test("a write that times out is no fault of its rows, and a bad row is", async () => {
  const streamed = warehouseThat("streamed");
  world.faults.appendTimeout = 2;
  await streamed.appendNew(replays("timeout", 1));
  world.faults.appendTimeout = Infinity;
  expect(isTransient(await streamed.appendNew(replays("never", 1)).catch((error) => error))).toBe(
    true,
  );
  world.faults.appendTimeout = 0;
  const refusal = await streamed
    .appendNew({ replay_log: [{ _stored_at: new Date() }] })
    .catch((error) => error);
  expect([refusal.message, statusOf(refusal)]).toEqual([
    expect.stringContaining("id is required"),
    undefined,
  ]);
});

test("a few rows go by the Storage Write API", async () => {
  await warehouseThat("streamed").appendNew(replays("few", 3));
  expect(world.findings).toEqual([]);
  expect(await count("replay_log WHERE id LIKE 'few%'")).toBe(3);
});

test(
  "a call that hangs is made again",
  async () => {
    world.faults.bigqueryHangs = 1;
    expect(await warehouseThat("checked", 8 * SECOND).query(sql`SELECT 1 AS one`)).toEqual([
      { one: 1 },
    ]);
  },
  MINUTE,
);

test("a load whose answer is lost adds its rows once", async () => {
  world.faults.uploadAnswer = 1;
  await warehouseThat("checked").appendNew(replays("once", 6000));
  expect([world.faults.uploadAnswer, await count("replay_log WHERE id LIKE 'once%'")]).toEqual([
    0, 6000,
  ]);
});

test.each([10, 6000])("%d rows of a piece are stamped when they are written", async (size) => {
  const piece = warehouseThat("loaded");
  await piece.appendNew(replays(`late-${size}-`, size, new Date(Date.now() - HOUR)));
  const written = new Date();
  await piece.flush();
  expect(
    await cloud.value(`SELECT MIN(_stored_at) FROM replay_log WHERE id LIKE 'late-${size}-%'`),
  ).toSatisfy((stamp) => stamp >= written);
});

test("a run claims no label from after the stamp of a load that is under way", async () => {
  const since = (await cloud.value("SELECT MAX(_labelled_at) FROM records")).getTime();
  await new StoredDayIndex(services.models).whileLoading(since, MINUTE, async () =>
    expect(Date.parse((await planRun(services, "code")).labelledThrough)).toBeLessThan(since),
  );
  expect(Date.parse((await planRun(services, "code")).labelledThrough)).toBe(since);
});

test("two exports of one month take turns", async () => {
  const steps = [];
  const exporting = (who) => {
    const warehouse = warehouseThat();
    const query = warehouse.query.bind(warehouse);
    warehouse.query = async (statement) => (
      steps.push(who),
      await sleep(1000),
      await query(statement),
      steps.push(who)
    );
    return warehouse.exportParquet(sql`SELECT id FROM ${table("records")}`, "both");
  };
  await Promise.all(["a", "b"].map(exporting));
  expect(["aabb", "bbaa"]).toContain(steps.join(""));
});

test.each(["parquet", "csv"])(
  "the pieces of a large %s file fetch little more than their own bytes",
  async (format) => {
    const path = join(scratch(), `large.${format}`);
    await duckdb(`COPY (SELECT to_timestamp(${START / 1000} + 1000 + range) AS sent, random() AS size, md5(range::TEXT) AS depot FROM range(20480))
    TO '${path}' ${format === "parquet" ? "(ROW_GROUP_SIZE 2048)" : ""}`);
    const content = readFileSync(path);
    const stored = {
      name: path,
      size: content.length,
      read: async function* ([from, to]) {
        for (let at = from; at < to; at += 65_536)
          yield* [content.subarray(at, Math.min(to, at + 65_536))].map(
            (part) => ((fetched += part.length), part),
          );
      },
    };
    let fetched = 0;
    const pieces = await splitFile(services, stored, 200_000);
    const lines = [];
    for (const piece of pieces)
      await withPiece(stored, piece, (file) =>
        parseFile(
          services,
          { file, parts: "input and outcome", reporter: silent },
          (rows) => void lines.push(...rows.map(({ row }) => row.line + (file.lineOffset ?? 0))),
        ),
      );
    expect(pieces.length).toBeGreaterThan(5);
    expect(lines).toEqual(range(1, 20_481).map((line) => line + Number(format === "csv")));
    expect(fetched / content.length).toBeLessThan(format === "parquet" ? 1.5 : 4);
  },
);

test("forget removes records from the tables, the export and the inbox, and says what Google still holds", async () => {
  const matching = await count("records WHERE depot = 'b'");
  const forget = async (...flags) => {
    const done = await cloud.cli.run(
      "forget",
      "parcels",
      "--where",
      "depot = 'b'",
      "--json",
      ...flags,
    );
    expect(done.stdout, done.stderr).not.toBe("");
    return { ...done, ...JSON.parse(done.stdout) };
  };
  expect(await forget()).toMatchObject({ status: 0, records: matching, removed: false });
  const { status, stderr, rewrittenFiles, deletedFiles, stillHeld, versionsLeft } =
    await forget("--yes");
  expect([
    matching > 100,
    await count("record_log WHERE depot = 'b'"),
    versionsLeft,
    status,
  ]).toEqual([true, 0, ["v1"], 1]);
  expect(stderr).toMatch(/still in v1[^]*train parcels[^]*--where FALSE/);
  expect((await world.storage.list(cloud.outputs.inbox.slice(5))).length).toBe(
    40 - deletedFiles.length,
  );
  expect(rewrittenFiles).not.toEqual([]);
  expect(await forget()).toMatchObject({ records: 0, rewrittenFiles: [], deletedFiles: [] });
  expect(stillHeld.map(({ where }) => where).join()).toMatch(/time travel.*fail-safe.*Pub\/Sub/);
  const shards = (await world.storage.list(cloud.outputs.parquet.slice(5))).filter((name) =>
    name.startsWith("month="),
  );
  const paths = await Promise.all(
    shards.map(
      async (name) => `'${write(await world.storage.read(`${cloud.outputs.parquet}/${name}`))}'`,
    ),
  );
  expect(
    await duckdb(`SELECT DISTINCT depot FROM read_parquet([${paths}]) WHERE depot = 'b'`),
  ).toEqual([]);
});

test("the monitor function removes what is older than the retention", async () => {
  await cloud.stack.configure({
    "millrace:settings": { parcels: { retention: "10 days", autoTrain: false } },
  });
  await cloud.stack.up();
  const before = await count("records");
  const then = new Date("2020-01-01");
  await warehouseThat().appendNew({
    record_log: range(0, 100).map((id) => ({
      id: `old${id}`,
      event_time: then,
      sent: then,
      depot: "a",
      _live: false,
      _stored_at: then,
    })),
  });
  await world.advance(15, /monitor/);
  expect([await count("records WHERE id LIKE 'old%'"), await count("records")]).toEqual([
    0,
    before,
  ]);
  await world.close();
});
