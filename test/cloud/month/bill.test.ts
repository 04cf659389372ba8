// What a day's scheduled statements scan, with two months of history and with a year.

import { hash } from "node:crypto";
import { afterEach, expect, test } from "vitest";
import { BigQueryWarehouse } from "../../../adapters/gcp/bigquery.ts";
import { judgeVersions } from "../../../lib/loop/judge.ts";
import { monitor } from "../../../lib/loop/monitor.ts";
import { restsOf } from "../../../lib/monitor/pace.ts";
import { retrain } from "../../../lib/loop/retrain.ts";
import { rollout } from "../../../lib/loop/rollout.ts";
import { readSkew } from "../../../lib/monitor/skew.ts";
import { offerVersion } from "../../../lib/rollout/change.ts";
import { rolloutState } from "../../../lib/rollout/state.ts";
import { DAY, HOUR } from "../../../lib/time/duration.ts";
import { digest } from "../../../lib/util/hash.ts";
import { range, sum } from "../../../lib/util/statistics.ts";
import { updateParquet } from "../../../lib/warehouse/parquet-output.ts";
import { historyStamp } from "../../../lib/warehouse/record-queries.ts";
import { SAMPLE_ONE_IN, paceState } from "../../../lib/warehouse/samples.ts";
import { sql, table } from "../../../lib/warehouse/sql.ts";
import { addWaiting } from "../../../lib/warehouse/waiting.ts";
import { stream } from "../../support/engine.ts";
import { jsonLines } from "../../support/files.ts";
import { generate, load, openShipped, silent } from "../../support/local.ts";
import { copyVersion } from "../../support/models.ts";
import { train } from "../../support/project.ts";
import { QUICK, stage } from "../rehearsal/stage.ts";
import { stopAll } from "../world/processes.ts";
import { reckonBytes } from "../world/reckon.ts";

const ROWS_A_DAY = 96;
const SET = { ...QUICK, autoTrain: false, monitorRows: 40 };
afterEach(stopAll);

/** A model, and some rows of each table as the local engine stores them. */
async function sampleOf(workload) {
  const local = await openShipped(workload, { set: SET });
  // Labels that come a week late take three weeks of history.
  const cut = { "card-fraud": 18_000, "taxi-demand": 7200 }[workload] ?? 800;
  const records = generate(local.workload, cut + Math.min(cut / 4, 1800));
  await load(local, jsonLines(records.slice(0, cut)));
  await train(local);
  await stream(local, records.slice(cut));
  const rows = {};
  for (const { name } of local.topology.tables.filter(
    ({ partitionBy }) => partitionBy === "event_time",
  ))
    rows[name] = await local.warehouse.query(
      sql`SELECT * FROM ${table(name)} ORDER BY event_time DESC LIMIT ${ROWS_A_DAY}`,
    );
  return { local, rows };
}

/** All ids are among those of the samples. These then have rows enough, as at a high rate, and the reckoning takes their share. */
const ids = { keyed: [], hashed: [], tried: 1e7 };
function idAt({ key }, place) {
  const own = key === undefined ? ids.hashed : ids.keyed;
  while (own.length <= place) {
    const id = key === undefined ? digest(String(ids.tried++)) : String(ids.tried++);
    if (hash("md5", id, "buffer")[0] < 256 / SAMPLE_ONE_IN) own.push(id);
  }
  return own[place];
}

/** Steady traffic from `oldest` to `newest` days ago. Each label has come apart from its record, and has been joined. */
async function addHistory({ warehouse, workload }, sample, now, [newest, oldest]) {
  const places = range(newest * ROWS_A_DAY, oldest * ROWS_A_DAY);
  const stamps = places.map((place) => {
    const time = new Date(now - (place * DAY) / ROWS_A_DAY);
    const id = idAt(workload, place);
    return {
      id,
      event_time: time,
      _stored_at: time,
      ...(workload.eventTime && { [workload.eventTime]: time }),
    };
  });
  const rows = Object.fromEntries(
    Object.entries(sample).map(([name, own]) => [
      name,
      stamps.map((stamp, index) => ({ ...own[index % own.length], ...stamp })),
    ]),
  );
  if (workload.outcomeKnown) {
    rows.waiting_log = stamps.map(({ id, _stored_at }) => ({
      id: digest(id),
      record_id: id,
      outcome: "{}",
      _stored_at,
    }));
    rows.replay_log = rows.waiting_log;
  }
  await warehouse.appendNew(rows);
}

test.each(["card-fraud", "taxi-duration", "credit-risk", "taxi-demand"])(
  "%s costs no more with age, and about what plan says",
  async (name) => {
    const [{ world, services: opened }, { local, rows }] = await Promise.all([
      stage(name, SET, { runsStreams: false }),
      sampleOf(name),
    ]);
    // The functions write without asking what is stored.
    const services = {
      ...opened,
      warehouse: new BigQueryWarehouse(opened.deployment, opened.topology, "streamed"),
    };
    const { models, workload } = services;
    const now = Date.now();
    const [{ folder }] = await local.registry.list();
    await copyVersion(local, services, folder);
    const trainedTo = new Date(now - 3 * DAY).toISOString();
    const card = {
      ...JSON.parse(Buffer.from((await models.read(`${folder}/card.json`)).bytes)),
      to: trainedTo,
      labelledThrough: trainedTo,
    };
    await models.write(`${folder}/card.json`, JSON.stringify(card));
    await services.registry.register(folder);
    await offerVersion(services, "v1", card);
    await addHistory(services, rows, now, [0, 61]);
    while (await rollout(services, silent)) await world.settle();

    let arrived = 0;
    const labelOne = async () => {
      const { id, ...labels } = {
        ...rows.outcome_log[0],
        id: idAt(workload, 7 * ROWS_A_DAY + arrived++),
      };
      const values = Object.fromEntries(
        workload.outcome.map((field) => [field.name, labels[field.name]]),
      );
      if (workload.outcomeKnown)
        await addWaiting(services, [{ recordId: id, values, provenance: { origin: "test" } }]);
    };
    // The one version is tried against itself, all day long.
    const trial = async () => {
      const state = rolloutState(models);
      const before = await state.read();
      const at = new Date(now - HOUR).toISOString();
      await state.update(() => ({
        ...before,
        canary: { version: "v1", since: at },
        moves: [...before.moves, { ...before.moves.at(-1), to: "canary", at, dataTime: at }],
      }));
      await judgeVersions(services);
      await state.update(() => before);
    };
    const work = {
      monitor: [96, () => monitor(services).then(() => updateParquet(services))],
      skew: [24, () => readSkew(services, { from: new Date(now - DAY), to: new Date(now) }, "v1")],
      retrain: [96, () => retrain(services, "code")],
      rollout: [288, () => labelOne().then(() => rollout(services, silent))],
      stream: [288, () => workload.reducer && historyStamp(services)],
      trial: [288, trial],
    };
    /** A day's first tick finds nothing remembered, and the others are like its second. */
    const scannedInADay = async (shares) => {
      for (const { name: each } of await models.list("state/"))
        if (/daily|waiting/.test(each)) await models.delete(each);
      const weighed = [];
      for (const [part, [ticks, tick]] of Object.entries(work)) {
        for (const weight of [1, ticks - 1]) {
          world.statements.length = 0;
          await tick();
          const distinct = new Map(world.statements.map((each) => [JSON.stringify(each), each]));
          weighed.push(...[...distinct.values()].map((statement) => ({ part, weight, statement })));
        }
      }
      const bytes = await reckonBytes(
        services,
        weighed.map(({ statement }) => statement),
        shares,
      );
      const parts = {};
      weighed.forEach(
        ({ part, weight }, index) => (parts[part] = (parts[part] ?? 0) + weight * bytes[index]),
      );
      return parts;
    };

    const young = await scannedInADay();
    await addHistory(services, rows, now, [61, 365]);
    const old = await scannedInADay();
    const [before, after] = [young, old].map((parts) => sum(Object.values(parts)));
    const ordinary = after - old.trial;
    const estimated = ROWS_A_DAY * services.deployment.scans.quiet;
    console.log(name, {
      young,
      old,
      growth: after / before,
      estimateOverRehearsed: estimated / ordinary,
    });
    expect(after / before).toBeLessThanOrEqual(1.5);
    expect(Math.abs(Math.log2(estimated / ordinary))).toBeLessThanOrEqual(1);

    // At a high rate the same day reads the samples, and does the rest less often.
    await paceState(services).update(() => ({ isBusy: true, doneAt: {} }));
    const rests = restsOf(workload);
    const whenDue = (job, tick) => [
      Math.round(DAY / rests[job]),
      async () => {
        const doneAt = Object.fromEntries(Object.keys(rests).map((each) => [each, Date.now()]));
        await paceState(services).update(() => ({ isBusy: true, doneAt: { ...doneAt, [job]: 0 } }));
        await tick();
      },
    ];
    const stayBusy = () => paceState(services).update((pace) => ({ ...pace, isBusy: true }));
    Object.assign(work, {
      monitor: [
        96,
        () =>
          monitor(services)
            .then(stayBusy)
            .then(() => updateParquet(services)),
      ],
      skew: [1, work.skew[1]],
      join: whenDue("join", work.rollout[1]),
      resend: whenDue("resend", () => rollout(services, silent)),
      rollout: [288, () => rollout(services, silent)],
    });
    // `plan` assumes that of 1,000 records a second, five get an outcome apart from the record.
    const { trial: inTrial, ...busy } = await scannedInADay({
      waiting_log: 0.005,
      replay_log: 0.005,
    });
    const busyOverEstimate =
      sum(Object.values(busy)) / (ROWS_A_DAY * services.deployment.scans.busy);
    console.log(name, {
      busy,
      inTrial,
      share: sum(Object.values(busy)) / ordinary,
      busyOverEstimate,
    });
    expect(Math.abs(Math.log2(busyOverEstimate))).toBeLessThanOrEqual(1);

    // The reckoning can fail: a filter outside the view prunes nothing.
    const filtered = (source) => ({
      query: `SELECT id FROM ${source} WHERE event_time > @p1`,
      queryParameters: [
        { name: "p1", parameterType: { type: "TIMESTAMP" }, parameterValue: { value: trainedTo } },
      ],
    });
    const [pruned, whole] = await reckonBytes(services, ["record_log", "records"].map(filtered));
    expect(whole).toBeGreaterThan(50 * pruned);
    expect(world.findings).toEqual([]);
    await world.close();
  },
);
