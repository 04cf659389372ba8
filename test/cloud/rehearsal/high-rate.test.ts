// card-fraud changes from Firestore to Bigtable under traffic, and two pipelines then share its stream.
import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openDeployment } from "../../../adapters/gcp/services.ts";
import { stateOperations } from "../../../infra/cost/state.ts";
import { MISSING } from "../../../lib/aggregates/bound.ts";
import { readCatalog, requestRebuild } from "../../../lib/aggregates/catalog.ts";
import { recomputeFor } from "../../../lib/aggregates/recompute.ts";
import { openLiveAggregates } from "../../../lib/models/aggregates.ts";
import { fillAggregatesWhole } from "../../../lib/rollout/aggregate-sets.ts";
import { processMessages } from "../../../lib/scoring/stream.ts";
import { HOUR } from "../../../lib/time/duration.ts";
import { batchesOf } from "../../../lib/util/batches.ts";
import { countBy, mean, range, sum } from "../../../lib/util/statistics.ts";
import { publish } from "../../support/engine.ts";
import { jsonLines } from "../../support/files.ts";
import { generate, silent } from "../../support/local.ts";
import { CARDS } from "../../support/payments.ts";
import { DELAYS } from "../world/delays.ts";
import { FULL, QUICK, stage, tell } from "./stage.ts";

/** Naming a number also runs it outside the full rehearsal. */
const PAYMENTS = Number(process.env.MILLRACE_PAYMENTS ?? (FULL ? 2000 : 0));
const KILLS = 20;

let cloud, world, services, start;
let made = 0;

/** Ten milliseconds apart, after all of history. With `hasBusyKey`, a fifth are of one customer. */
const payments = (many, hasBusyKey = true) =>
  range(made, (made += many)).map((place) => ({
    transaction_id: `live${place}`,
    tx_datetime: new Date(start + 10 * place),
    customer_id: hasBusyKey && place % 5 === 0 ? "busy" : `c${place % 2003}`,
    terminal_id: `t${place % 1009}`,
    tx_amount: 1 + (place % 97),
  }));

const allScored = (what) =>
  cloud.until(what, async () => {
    await sleep(2000);
    return (await cloud.value("SELECT COUNT(DISTINCT id) FROM prediction_log")) === made;
  });

const areas = async () =>
  (await readCatalog(services.state)).sets.map(
    ({ namespace, filled }) => `${namespace.includes(".") ? "bigtable" : "firestore"} ${filled}`,
  );

async function changeStoreTo(stateStore) {
  await cloud.stack.configure({ "millrace:stateStore": stateStore });
  const { deployment } = (await cloud.stack.up()).outputs.workloads.value[CARDS];
  services = { ...services, ...(await openDeployment(deployment)) };
}

const probes = () =>
  ["busy", ...range(0, 2003).map((place) => `c${place}`)].map((customer_id) => ({
    time: start + HOUR,
    input: { customer_id, terminal_id: "t0" },
  }));
const rounded = (pasts) =>
  JSON.parse(
    JSON.stringify(pasts, (_, value) =>
      typeof value === "number" ? Number(value.toPrecision(10)) : value,
    ),
  );
const liveValues = async () => rounded(await (await openLiveAggregates(services)).pastOf(probes()));

async function expectAsStored() {
  const [{ aggregator }] = (await openLiveAggregates(services)).sets;
  expect(await liveValues()).toEqual(
    rounded(await recomputeFor(services, aggregator.aggregates, probes())),
  );
}

describe.skipIf(PAYMENTS === 0)("at a high rate", () => {
  beforeAll(async () => {
    cloud = await stage(CARDS, { ...QUICK, retrainRows: 1e6 });
    ({ world, services } = cloud);
    const history = generate(services.workload, 18_000);
    start = +history.at(-1).tx_datetime + 1;
    await world.storage.write(`${cloud.outputs.inbox}/history`, jsonLines(history));
    await world.settle();
    await cloud.cli.json("train", CARDS);
    await cloud.until("the first model serves", cloud.serves(["v1 100"]), 5, /rollout/);
  });
  afterAll(() => world.close());

  test("a change to Bigtable under traffic loses nothing, and no answer lacks a value", async () => {
    let isChanging = true;
    const traffic = (async () => {
      while (isChanging)
        await Promise.all([publish(cloud.services, payments(5, false)), sleep(500)]);
    })();
    await changeStoreTo("bigtable");
    expect(await areas()).toEqual(["firestore true"]);
    await cloud.until(
      "Bigtable has taken over",
      async () => String(await areas()) === "bigtable true",
      5,
      /rollout/,
    );
    isChanging = false;
    await traffic;
    await allScored(`${made} payments were scored meanwhile`);
    await expectAsStored();
    const served = await cloud.select("SELECT aggregates FROM prediction_log");
    expect(served.filter(({ aggregates }) => !aggregates || aggregates.includes(MISSING))).toEqual(
      [],
    );
  });

  test("plan's operations and bytes are within a quarter of those that a batch takes", async () => {
    const counted = { reads: 0, writes: 0 };
    const receipts = [];
    const { state } = services;
    const counting = {
      ...state,
      read: (keys) => ((counted.reads += keys.length), state.read(keys)),
      write: (changes) => ((counted.writes += changes.size), state.write(changes)),
      replace(entries, found) {
        counted.writes += entries.size;
        for (const [key, { value }] of entries)
          if (key.includes("receipts/")) receipts.push(value.length);
        return state.replace(entries, found);
      },
    };
    const messages = payments(1000, false).map((payment) => ({
      id: payment.transaction_id,
      data: Buffer.from(JSON.stringify(payment)),
      attributes: {},
      publishedAt: new Date(),
    }));
    await processMessages({ ...services, state: counting }, messages, silent, { join: "schedule" });
    const planned = stateOperations(messages.length, services.deployment.state, 0);
    const ratios = {
      reads: planned.reads / counted.reads,
      writes: planned.writes / counted.writes,
      bytes: services.deployment.state.receiptBytes / mean(receipts),
    };
    tell(`plan over counted: ${JSON.stringify(ratios)}`);
    for (const ratio of Object.values(ratios)) expect(Math.abs(ratio - 1)).toBeLessThan(0.25);
  });

  test("two pipelines take each payment once, through repeats and kills", async () => {
    // The emulators and the local runner fill both cores, so the calls say more than the rate does.
    const measure = async (who, many) => {
      const began = Date.now();
      await publish(services, payments(many));
      await allScored(`${many} more were scored`);
      const { delays } = world;
      // The test itself publishes and queries.
      delays.calls = delays.calls.filter(({ kind }) => kind !== "publish" && kind !== "query");
      const calls = countBy(delays.calls.map(({ kind }) => kind));
      const waited = sum(delays.inARow().map((kind) => DELAYS[kind]));
      const rate = Math.round((1000 * many) / (Date.now() - began));
      tell(
        `${who}: ${rate} a second, ${waited / many} ms of waits a record, calls ${JSON.stringify([...calls])}`,
      );
    };
    world.delays.isOn = true;
    await measure("one pipeline", 4000);
    const [job] = world.jobs.active;
    const pipelines = [job.process, await world.runner.runJob(job.request)];
    await measure("two pipelines, one of them starting", 1000);
    await measure("two pipelines", 4000);
    world.delays.isOn = false;

    const parts = [
      ...batchesOf(payments(PAYMENTS), Math.ceil((PAYMENTS * pipelines.length) / KILLS)),
    ];
    let sent = made - PAYMENTS;
    let kills = 0;
    for (const [turn, part] of parts.entries()) {
      const before = world.stateWrites;
      await publish(services, [...part, ...part.slice(0, 50)]);
      // The kill falls somewhere among a batch's claims, or among its entities.
      const writes = part.length * (0.1 + (1.2 * turn) / parts.length);
      while (world.stateWrites < before + writes) await sleep(5);
      for (const { pid } of pipelines)
        await new Promise((resolve) =>
          execFile("pkill", ["-KILL", "-P", String(pid), "-f", "main.js"], (missed) =>
            resolve(missed || kills++),
          ),
        );
      sent += part.length;
      await cloud.until(
        `${sent} were scored`,
        async () => (await cloud.value("SELECT COUNT(DISTINCT id) FROM prediction_log")) === sent,
      );
    }
    expect(kills).toBeGreaterThanOrEqual(KILLS);
    expect(await cloud.value("SELECT COUNT(*) FROM records WHERE _live")).toBe(made);
    await pipelines[1].stop();

    const streamed = await liveValues();
    expect((await readCatalog(services.state)).rebuilds).toBe(0);
    await requestRebuild(services);
    await fillAggregatesWhole(services);
    expect(streamed).toEqual(await liveValues());
  }, 2_400_000);

  test("a file, verify and forget reach Bigtable, the way back loses nothing, and a destroy leaves nothing", async () => {
    const before = await liveValues();
    await world.storage.write(`${cloud.outputs.inbox}/more`, jsonLines(payments(20)));
    await world.settle();
    expect(await liveValues()).not.toEqual(before);
    expect(await cloud.verify()).toMatchObject({ status: 0, stderr: "" });
    await cloud.cli.json("forget", CARDS, "--where", "customer_id = 'c1'", "--yes");
    await expectAsStored();
    await changeStoreTo("firestore");
    expect(await areas()).toEqual(["firestore true"]);
    await expectAsStored();
    await cloud.stack.destroy();
    expect({ left: world.leftovers(), findings: world.findings }).toEqual({
      left: [],
      findings: [],
    });
  });
});
