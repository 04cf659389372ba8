import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { scratchState } from "../../../adapters/local/state-store.ts";
import { Aggregator } from "../../../lib/aggregates/aggregator.ts";
import {
  MISSING,
  bindAggregates,
  pastByName,
  signaturesOf,
  withPast,
} from "../../../lib/aggregates/bound.ts";
import { foldHistory } from "../../../lib/aggregates/fold.ts";
import { LiveAggregates } from "../../../lib/aggregates/live.ts";
import { recompute } from "../../../lib/aggregates/recompute.ts";
import { defineWorkload, eventTime, z } from "../../../lib/index.ts";
import { DAY, HOUR, MINUTE } from "../../../lib/time/duration.ts";
import { batchesOf } from "../../../lib/util/batches.ts";
import { seededRandom } from "../../../lib/util/random.ts";
import { mean, range, sum } from "../../../lib/util/statistics.ts";
import { jsonLines } from "../../support/files.ts";
import { load, open } from "../../support/local.ts";

const START = Date.UTC(2024, 0, 1);
const DELAY = 2 * DAY;
const daily = (value, more = {}) => ({ by: "card", over: "1 day", value, ...more });
const workload = defineWorkload({
  name: "payments",
  input: z.object({
    payment: z.string(),
    at: eventTime(),
    card: z.string().optional(),
    shop: z.string(),
    amount: z.number().optional(),
  }),
  outcome: z.object({ fraud: z.int() }),
  key: "payment",
  outcomeKnown: { after: "2 days" },
  aggregates: {
    payments: daily("count"),
    since: daily("sinceLast"),
    total: daily({ sum: "amount" }),
    usual: daily({ mean: "amount" }),
    least: daily({ min: "amount" }),
    most: daily({ max: "amount" }),
    spread: daily({ stddev: "amount" }),
    latest: daily({ last: "amount" }),
    shops: daily({ distinct: "shop" }),
    large: daily("count", { by: ["card", "shop"], where: ({ amount }) => amount > 50 }),
    labels: daily({ count: "fraud" }, { by: "shop" }),
    risk: daily({ mean: "fraud" }, { by: undefined }),
  },
});
const signatures = signaturesOf(workload, {});
const aggregates = bindAggregates(workload, {}, signatures);

const roundUp = (time, step) => Math.ceil(time / step) * step;
const REDUCE = {
  count: (values) => values.length,
  sum,
  mean,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
  stddev: (values) => Math.sqrt(mean(values.map((value) => (value - mean(values)) ** 2))),
  distinct: (values) => new Set(values).size,
};

/** The slow and obvious way. A day's buckets end on the hour, and these labels count from the next quarter of an hour. */
function expectedPast(record, others) {
  const entries = workload.aggregates.map(({ name, by, kind, field, known, where }) => {
    const valueOf = (other) => (field ? (known ? other.outcome : other.input)?.[field] : 1);
    const covered = others.filter((other) => {
      const knownAt = known ? other.time + DELAY : other.time;
      const hasBegun = known ? roundUp(knownAt, 15 * MINUTE) <= record.time : knownAt < record.time;
      const isSameEntity = by.every(
        (each) => record.input[each] !== undefined && other.input[each] === record.input[each],
      );
      return (
        hasBegun &&
        record.time < roundUp(knownAt, HOUR) + DAY &&
        isSameEntity &&
        (!where || where(other.input)) &&
        valueOf(other) !== undefined
      );
    });
    if (covered.length === 0) return [name, kind === "count" || kind === "sum" ? 0 : undefined];
    const newest = Math.max(...covered.map(({ time }) => time));
    if (kind === "sinceLast") return [name, (record.time - newest) / 1000];
    if (kind === "last")
      return [name, Math.max(...covered.filter(({ time }) => time === newest).map(valueOf))];
    return [name, REDUCE[kind](covered.map(valueOf))];
  });
  return Object.fromEntries(entries);
}

function expectPast(past, record, others) {
  const found = pastByName(withPast({}, past), signatures);
  const wrong = Object.entries(expectedPast(record, others)).filter(
    ([name, value]) => found[name] !== value && !(Math.abs(found[name] - value) < 1e-6),
  );
  expect(wrong, JSON.stringify(found)).toEqual([]);
}

/** Bursts on one busy card, equal times, times on the hour, and silences longer than the window. */
const histories = fc
  .array(
    fc.record({
      gap: fc.oneof(
        { weight: 3, arbitrary: fc.constant(0) },
        { weight: 12, arbitrary: fc.nat(10 * MINUTE) },
        { weight: 2, arbitrary: fc.nat(30 * HOUR) },
      ),
      onTheHour: fc.nat(15),
      card: fc.constantFrom("busy", "busy", "busy", "busy", "a", "b", undefined),
      shop: fc.constantFrom("x", "y", "z"),
      amount: fc.option(fc.nat(100), { nil: undefined }),
      fraud: fc.constantFrom(0, 1, undefined),
    }),
    { minLength: 1, maxLength: 150, size: "max" },
  )
  .map((drawn) => {
    let time = START;
    return drawn.map(({ gap, onTheHour, fraud, ...fields }, index) => {
      time = roundUp(time + gap, onTheHour === 0 ? HOUR : 1);
      const id = `p${index}`;
      return {
        id,
        time,
        input: { payment: id, at: new Date(time), ...fields },
        outcome: fraud === undefined ? undefined : { fraud },
      };
    });
  });

function withLive(shards, use) {
  return scratchState((store) => {
    const sets = [{ namespace: "set0", aggregator: new Aggregator(aggregates), whole: true }];
    return use(
      new LiveAggregates(
        { state: Object.assign(store, { shards }), clock: { now: () => new Date(0) } },
        sets,
        START,
      ),
      store,
    );
  });
}
const answerAll = async (records) => records.map(() => null);
const holds = (property, numRuns = 40) =>
  fc.assert(fc.asyncProperty(histories, fc.nat(), property), { numRuns });

describe.each([1, 4])("live, on %i shards", (shards) => {
  test("each record sees what has arrived, though some come late or twice", () =>
    holds((history, seed) =>
      withLive(shards, async (live) => {
        const random = seededRandom(seed);
        const queue = [...batchesOf(history, 6)].flatMap((near) =>
          random.shuffled([...near, random.pick(near)]),
        );
        const arrived = new Map();
        while (queue.length > 0) {
          const batch = queue.splice(0, random.integer(1, 4));
          const answers = await live.score(batch, answerAll);
          for (const record of batch.toSorted((a, b) => a.time - b.time)) {
            const { past } = answers.get(record.id);
            if (arrived.has(record)) expect(past).toEqual(arrived.get(record));
            else expectPast(past, record, [...arrived.keys()]);
            arrived.set(record, past);
          }
        }
      }),
    ));

  test("no order of records, labels and repeats changes what a later record sees", () =>
    holds((history, seed) =>
      withLive(shards, async (live) => {
        const random = seededRandom(seed);
        const unlabelled = history.map((record) => ({ ...record, outcome: undefined }));
        for (const batch of batchesOf(random.shuffled([...history, ...unlabelled, ...history]), 9))
          await live.count(batch);
        const later = [1, 5 * HOUR, DAY, DELAY + HOUR].map((wait) => ({
          time: history.at(-1).time + wait,
          input: { card: "busy", shop: "x" },
        }));
        (await live.pastOf(later)).forEach((past, index) =>
          expectPast(past, later[index], history),
        );
      }),
    ));
});

test("training's pass gives the same values, whichever records are stored and whichever come with a file", () =>
  holds(async (history, seed) => {
    const random = seededRandom(seed);
    const stored = history.filter(() => random.chance(0.6));
    const services = await open(workload);
    await load(
      services,
      jsonLines(
        [...stored, { input: { payment: "first", at: new Date(START - 9 * DAY), shop: "x" } }].map(
          ({ input, outcome }) => ({ ...input, ...outcome }),
        ),
      ),
    );
    const requests = history.map((record) => ({
      ...record,
      adds: stored.includes(record) ? undefined : { input: true, outcome: true },
    }));
    const job = {
      from: START,
      to: history.at(-1).time,
      eventsPerStep: 1 + (history.length % 13),
      threads: history.length % 4,
    };
    const found = [];
    await recompute(
      services,
      { ...job, aggregates },
      [...batchesOf(requests, 7)],
      (records, pasts) => {
        records.forEach((record, index) => expectPast(pasts[index], record, history));
        found.push(...pasts);
      },
    );
    expect(found).toHaveLength(history.length);

    // With no function of the user's among them, only the fields that they name are read.
    const plain = aggregates.filter(({ where }) => !where);
    const narrow = [];
    await recompute(
      services,
      { ...job, aggregates: plain },
      [requests],
      (_, pasts) => void narrow.push(...pasts),
    );
    expect(narrow).toEqual(found.map((past) => ({ ...past, [signatures.large]: undefined })));
    await services.close();
  }, 15));

test("training's pass leaves out the labels that were stored after its run began", async () => {
  let now = START + 10 * DAY;
  const services = await open(workload, { clock: { now: () => new Date(now) } });
  const payment = (name) => ({ payment: name, at: new Date(START), shop: "x", fraud: 1 });
  await load(services, jsonLines([payment("early")]));
  const labelledThrough = new Date(now++);
  await load(services, jsonLines([payment("late")]));
  const time = START + DELAY + HOUR;
  const labels = [];
  for (const some of [aggregates, aggregates.filter(({ where }) => !where)])
    await recompute(
      services,
      { aggregates: some, from: time, to: time, labelledThrough },
      [[{ time, input: { shop: "x" } }]],
      (_, [past]) => void labels.push(past[signatures.labels]),
    );
  expect(labels).toEqual([1, 1]);
});

test.each([0, 2])(
  "entities that memory has no room for come back whole, with %i threads",
  async (threads) => {
    const cards = 20_000;
    const requests = range(0, 2 * cards).map((step) => ({
      time: START + step,
      input: { card: `c${step % cards}`, shop: "x", amount: step },
      adds: { input: true, outcome: false },
    }));
    const services = await open(workload);
    const totals = [];
    await scratchState(async (overflow) => {
      const spilling = vi.spyOn(overflow, "write");
      await recompute(
        services,
        { aggregates, from: START, to: START + DAY, overflow, eventsPerStep: 5000, threads },
        [requests],
        (_, pasts) => void totals.push(...pasts.map((past) => past[signatures.total])),
      );
      expect(spilling).toHaveBeenCalled();
    });
    expect(totals.slice(cards)).toEqual(range(0, cards));
  },
);

test("a fill of more entities than memory holds gives what the stream would have", () =>
  withLive(1, async (live, store) => {
    const cards = 30_000;
    const payments = range(0, 3 * cards).map((step) => ({
      id: `p${step}`,
      time: START - 3 * cards + step,
      input: { card: `c${step % cards}`, shop: `s${step % 7}`, amount: step },
    }));
    const reading = vi.spyOn(store, "read");
    await foldHistory(store, live.sets[0], START, async (add) => {
      for (const batch of batchesOf(payments, 2000)) await add(aggregates, batch);
    });
    expect(reading).toHaveBeenCalled();
    const some = range(0, 300).map((card) => 97 * card);
    const pasts = await live.pastOf(
      some.map((card) => ({ time: START, input: payments[card].input })),
    );
    expect(pasts.map((past) => past[signatures.total])).toEqual(
      some.map((card) => 3 * (card + cards)),
    );
  }));

test("a very busy key's state stays small, and counts its distinct values to within a fifth", () => {
  const aggregator = new Aggregator(
    aggregates.filter(({ name }) => name === "payments" || name === "shops"),
  );
  const [key] = aggregator.keysOf({ card: "busy" });
  const state = aggregator.newState(key);
  for (let time = START; time < START + 2 * DAY; time += 4000) {
    const record = { time, input: { card: "busy", shop: String(time) } };
    const values = aggregator.valuesOf(key, record, { input: true, outcome: false });
    aggregator.add(key, state, { time, count: 1, values }, { horizon: time, apart: 0 });
  }
  const past = aggregator.pastAt(START + 2 * DAY, [key], () => [state]);
  expect(past[signatures.payments]).toBe(DAY / 4000 - 1);
  expect(Math.abs(past[signatures.shops] / (DAY / 4000) - 1)).toBeLessThan(0.2);
  expect(Math.max(...state.series.map(([times]) => times.length))).toBeLessThan(60);
});

test("a quiet key expires", () =>
  withLive(1, async (live, store) => {
    const record = { id: "p", time: START, input: { card: "a", shop: "x" }, outcome: { fraud: 1 } };
    await live.count([record]);
    const entries = async () =>
      (await store.file.open()).statement("SELECT count(*) AS total FROM entries").get([]).total;
    await store.expire(START + DAY);
    expect(await entries()).toBeGreaterThan(3);
    await store.expire(START + 11 * DAY);
    expect(await entries()).toBe(0);
  }));

describe("a value is exact, or else missing and named", () => {
  const payment = (id, time, amount = 1) => ({ id, time, input: { card: "a", shop: "x", amount } });
  const seenAt = async (live, time) => {
    const [past] = await live.pastOf([payment("", time)]);
    return { ...pastByName(withPast({}, past), signatures), missing: past[MISSING]?.split(",") };
  };

  test("for a late record of a busy key", () =>
    withLive(1, async (live) => {
      await live.count(range(0, 1400).map((step) => payment(`p${step}`, START + 1 + 1000 * step)));
      expect(await seenAt(live, START + 500_000)).toMatchObject({
        payments: 500,
        missing: undefined,
      });
      expect(await seenAt(live, START + 100_000)).toMatchObject({
        payments: undefined,
        missing: expect.arrayContaining(["payments", "total"]),
      });
    }));

  test("for a record from before all that is kept", () =>
    withLive(1, async (live) => {
      expect((await seenAt(live, START - DAY)).payments).toBe(0);
      expect((await seenAt(live, START - DAY - 1)).missing).toHaveLength(aggregates.length);
    }));

  test("for a sum that overflows", () =>
    withLive(1, async (live) => {
      await live.count([payment("a", START, 1e308), payment("b", START, 1e308)]);
      await live.count([payment("c", START + 1, 5)]);
      const { missing, ...values } = await seenAt(live, START + 2);
      expect(values).toMatchObject({ payments: 3, total: undefined, most: 1e308 });
      expect(missing.sort()).toEqual(["spread", "total", "usual"]);
    }));
});
