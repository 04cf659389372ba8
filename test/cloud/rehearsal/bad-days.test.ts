// A serverless stack with aggregates, while things are slow, stuck, repeated or tampered with.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { runRecord } from "../../../adapters/gcp/run-record.ts";
import { retrainState } from "../../../lib/retrain/state.ts";
import { MINUTE } from "../../../lib/time/duration.ts";
import { quantiles, range, sum } from "../../../lib/util/statistics.ts";
import { jsonLines, write } from "../../support/files.ts";
import { parcelRows } from "../../support/project.ts";
import { DELAYS } from "../world/delays.ts";
import { DEPLOYER } from "../world/iam.ts";
import { project } from "../world/pulumi.ts";
import { stage, tell } from "./stage.ts";

const DEFINITION = `import { defineWorkload, eventTime, linear, regression, z } from "millrace";
export default defineWorkload({ name: "parcels", input: z.object({ sent: eventTime(), size: z.number().optional(), depot: z.string(), note: z.string().optional() }),
  outcome: z.object({ result: z.number() }), aggregates: { today: { by: "depot", over: "1 day", value: "count" } },
  model: regression({ label: "result", candidates: [linear()] }) });`;
const START = Date.now() - 500 * MINUTE;
const SCORING = "millrace-dev-parcels-scoring";

let cloud, world;
let made = 0;
const parcel = (more = {}) => ({
  sent: new Date(Date.now() + made++),
  size: 1,
  depot: `d${made}`,
  ...more,
});
const count = (view) => cloud.value(`SELECT COUNT(*) FROM ${view}`);
const post = (route, body) =>
  world.cloudRun.call(`${cloud.outputs.scoringUrl}/${route}`, DEPLOYER, body);
const score = (...instances) => post("score", { instances });
const resource = (name) =>
  [...world.resources.values()].find((each) => each.name === `parcels-${name}`);
const push = (route, message) =>
  world.cloudRun.call(
    `${resource("stream-service").outputs.uri}/${route}`,
    DEPLOYER,
    { message: { messageId: String(made++), publishTime: new Date().toISOString(), ...message } },
    { isInternal: true },
  );

beforeAll(async () => {
  const root = project();
  write(DEFINITION, "workloads/parcels/index.ts", root);
  cloud = await stage(
    "parcels",
    { trials: 1, retrainRows: 300 },
    { root, config: { "millrace:runtime": "serverless" } },
  );
  ({ world } = cloud);
  const history = parcelRows(0, 400).map((row, index) => ({
    ...row,
    sent: new Date(START + index * MINUTE),
  }));
  await world.storage.write(`${cloud.outputs.inbox}/history.jsonl`, jsonLines(history));
  await cloud.until(
    "a model is trained",
    async () => (await cloud.rollout()).champion,
    15,
    /retrain/,
  );
});
afterAll(() => world.close());

test("a service starts although its grant is late, and never fills: a job does", async () => {
  world.faults.storageDenies = 7;
  expect(await score(parcel({ depot: "a" }))).toMatchObject({
    body: { predictions: [{ version: null }] },
  });
  expect(world.faults.storageDenies).toBe(0);
  await cloud.until("the first model serves", cloud.serves(["v1 100"]), 5, /rollout/);
  expect(world.cloudRun.executions.filter(({ job }) => job.endsWith("-fill"))).toHaveLength(1);
  const { body } = await post("predict", {
    instances: [parcel({ depot: "a" })],
    parameters: { features: true },
  });
  expect(body.predictions[0].features.today).toBe(await count("records WHERE depot = 'a'"));
});

test("a warm /score waits for few calls in a row", async () => {
  world.disorder.isOn = false;
  onTestFinished(() => Object.assign(world.delays, { isOn: false }));
  for (let call = 0; call < 6; call++) await score(parcel());
  world.delays.isOn = true;
  const rows = [];
  const times = [];
  for (let call = 0; call < 21; call++) {
    const [began, emulated] = [performance.now(), world.emulatorSeconds];
    expect((await score(parcel())).status).toBe(200);
    times.push(performance.now() - began - 1000 * (world.emulatorSeconds - emulated));
    rows.push(world.delays.inARow());
  }
  const [modelled] = quantiles(
    rows.map((row) => sum(row.map((kind) => DELAYS[kind]))),
    [0.5],
  );
  tell(`/score waits for ${rows.at(-1).join(", ")}: ${modelled} ms by the model`);
  tell(
    `it took ${Math.round(quantiles(times, [0.5])[0])} ms here, less the time of BigQuery's and Storage's emulators`,
  );
  expect(modelled).toBeLessThan(300);
});

test.each(["firestoreHangs", "storageHangs"])(
  "/score outlives a call that hangs: %s",
  async (fault) => {
    world.faults[fault] = 1;
    expect([(await score(parcel())).status, world.faults[fault]]).toEqual([200, 0]);
  },
);

test("a request that would hold up all others is refused", async () =>
  expect(await score(...range(0, 1001).map(() => parcel()))).toMatchObject({
    status: 413,
    body: { error: expect.stringContaining("at most 1000") },
  }));

test("the largest message that Pub/Sub takes is kept as a reject", async () => {
  const data = Buffer.alloc(10e6, "a").toString("base64");
  expect([(await push("push", { data })).status, await count("rejects")]).toEqual([200, 1]);
});

test("after an outage the stream catches up by itself, in batches, and no function's alert opens", async () => {
  const before = await count("records");
  world.disorder.isOn = false;
  const send = (more) => world.pubsub.publish(cloud.outputs.topic, JSON.stringify(parcel(more)));
  await Promise.all([...range(0, 100).map(() => send()), send({ sent: new Date(0) })]);
  world.faults.appendTimeout = Infinity;
  let taken = 0;
  for (let attempt = 0; attempt < 4; attempt++) taken += await world.cloudRun.push();
  world.faults.appendTimeout = 0;
  // The one of 1970 is set aside in a bucket, so in a batch of its own it needs no BigQuery.
  expect(taken).toBeLessThanOrEqual(1);
  world.delays.isOn = true;
  await cloud.until("all are stored", async () => (await count("records")) === before + 100);
  world.delays.isOn = false;
  expect(world.delays.calls.filter(({ kind }) => kind === "append").length).toBeLessThan(20);
  expect(world.loadQuotas.of("record_log").jobs).toBe(0);
  await cloud.until(
    "so is the one of 1970",
    async () => (await count("records")) === before + 101,
    5,
    /rollout/,
  );
  expect(world.monitoring.incidents.filter(({ policy }) => /function-failed/.test(policy))).toEqual(
    [],
  );
});

describe("verify", () => {
  const traces = async () => [
    ...(await Promise.all(cloud.services.topology.tables.map(({ name }) => count(name)))),
    ...(await Promise.all(
      world.all("Bucket").map(({ inputs }) => world.storage.list(inputs.name)),
    )),
  ];

  /** Changes or removes a resource, as someone might by hand, for one run of `verify`. */
  async function verifyWith(name, change) {
    const found = resource(name);
    const { key, type, inputs } = found;
    await (change ? world.update(key, change(structuredClone(inputs))) : world.remove(key));
    const result = await cloud.verify(20);
    await (change ? world.update(key, inputs) : world.create(type, found.name, inputs));
    world.findings.length = 0;
    expect(result.status).toBe(1);
    return result;
  }

  test("passes, shows no record, and leaves nothing behind", async () => {
    world.disorder.isOn = true;
    const before = await traces();
    const { status, steps, causes, stdout } = await cloud.verify();
    expect({ status, causes }).toEqual({ status: 0, causes: {} });
    expect(steps.map(({ step }) => step)).toEqual(
      expect.arrayContaining([
        "inbox",
        "topic",
        "stream",
        "tables",
        "state",
        "scoring service",
        "model",
        "training",
        "rollout schedule",
        "alerts",
      ]),
    );
    expect(stdout).not.toContain("depot");
    await world.settle();
    expect(await traces()).toEqual(before);
  });

  test("names a revoked grant", async () => {
    const { causes } = await verifyWith("stream-predictions-pubsub.publisher");
    const cause = expect.stringMatching(/lacks pubsub.topics.publish on .*-predictions$/);
    expect(causes).toEqual({ stream: cause, "scoring service": cause });
  });

  test("names a paused schedule", async () => {
    const { steps } = await verifyWith("monitor-schedule", (inputs) => ({
      ...inputs,
      paused: true,
    }));
    expect(steps.filter(({ status }) => status === "failed")).toMatchObject([
      {
        cause: "The schedule millrace-dev-parcels-monitor is paused",
        log: expect.stringContaining("gcloud logging read"),
        fix: expect.stringContaining("gcloud scheduler jobs resume"),
      },
    ]);
  });

  test("names a deleted subscription", async () => {
    const cause = expect.stringMatching(/^The subscription .*-input-stream does not exist$/);
    expect((await verifyWith("input-stream")).causes).toEqual({ topic: cause, stream: cause });
  });

  test("names a service that fails", async () => {
    const { causes } = await verifyWith("scoring-service", (inputs) => {
      inputs.template.containers[0].envs = [];
      return inputs;
    });
    expect(causes).toEqual({ "scoring service": `The service ${SCORING} fails, with status 503` });
  });
});

test("a training job that died without a word is noticed", async () => {
  const { models } = cloud.services;
  const { runs } = await retrainState(models).update((state) => ({
    ...state,
    runs: [{ ...state.runs.at(-1), state: "running" }],
  }));
  await runRecord(models, runs[0].run.id).update(() => ({
    status: { state: "running" },
    startedAt: Date.now() - 10 * MINUTE,
  }));
  await world.advance(15, /retrain/);
  expect((await retrainState(models).read()).runs).toMatchObject([
    { state: "failed", error: "The job was stopped, or ran out of memory or time" },
  ]);
});
