import { describe, expect, test } from "vitest";
import { readCatalog, requestRebuild } from "../../lib/aggregates/catalog.ts";
import { fillAggregates } from "../../lib/rollout/aggregate-sets.ts";
import { millrace } from "../support/cli.ts";
import { hasRealData } from "../support/files.ts";
import { toFile } from "../support/green.ts";
import { ALL_PAYMENTS } from "../support/handbook.ts";
import { openShipped } from "../support/local.ts";
import { train } from "../support/project.ts";
import { command, ONE_MODEL, report, seconds, tripsFile } from "./measure.ts";

const W = "card-fraud";

/** The payments at one terminal in `share`, by as few customers. Each key has as many rows as in the whole. */
const payments = (share, period = "TRUE") =>
  toFile(`SELECT * REPLACE (CUSTOMER_ID // ${share} AS CUSTOMER_ID) FROM ${ALL_PAYMENTS}
    WHERE TERMINAL_ID % ${share} = 0 AND ${period} ORDER BY TX_DATETIME, TRANSACTION_ID`);

/** `at` gives each command's figures for one size. */
async function reportGrowth(sizes, at) {
  const small = await at(sizes[0]);
  const large = await at(sizes[1]);
  for (const name in small) {
    const time = large[name].seconds / small[name].seconds;
    const memory = large[name].megabytes / small[name].megabytes;
    report(`${name} at ten times`, { small: small[name], large: large[name], time, memory });
  }
}

describe.skipIf(!hasRealData)("ten times as much", () => {
  test("rows, for load", () =>
    reportGrowth([200_000, 2_000_000], async (rows) => {
      const cli = millrace();
      const load = await command(cli.home, "load", "taxi-duration", await tripsFile(rows));
      expect(await cli.value("taxi-duration", "SELECT count(*) FROM records")).toBeGreaterThan(
        0.9 * rows,
      );
      return { "load of trips": load };
    }));

  test("rows, for query, predict, evaluate, report and forget", () =>
    reportGrowth([50_000, 500_000], async (rows) => {
      const cli = millrace();
      const file = await tripsFile(rows);
      const run = (name, ...args) => command(cli.home, name, "taxi-duration", ...args);
      await run("load", file, ...ONE_MODEL);
      await run("train");
      const figures = {
        query: await run("query", "FROM records", "--json"),
        predict: await run("predict", file),
        evaluate: await run("evaluate", file),
        report: await run("report"),
        forget: await run("forget", "--where", "hour_of_day = 3", "--yes"),
      };
      expect(
        await cli.value("taxi-duration", "SELECT count(*) FROM records WHERE hour_of_day = 3"),
      ).toBe(0);
      return figures;
    }));

  test("rows and keys, for load, train and run", () =>
    reportGrowth([10, 1], async (share) => {
      const cli = millrace();
      const past = await payments(share, "TX_DATETIME < '2018-08-08'");
      const load = await command(cli.home, "load", W, past, ...ONE_MODEL);
      const train = await command(cli.home, "train", W);
      await cli.json("publish", W, await payments(share, "TX_DATETIME >= '2018-08-08'"));
      const run = await command(cli.home, "run", W, "--until-idle");
      expect(await cli.value(W, "SELECT count(*) FROM predictions")).toBeGreaterThan(
        60_000 / share,
      );
      return { load, train, run };
    }));

  test("rows and keys, for backtest", () =>
    reportGrowth([100, 10], async (share) => {
      const { home } = millrace();
      return {
        backtest: await command(home, "backtest", W, await payments(share), "--set", "trials=1"),
      };
    }));
});

test.skipIf(!hasRealData)("the fill of live state, as a share of train", async () => {
  const { home } = millrace();
  await command(home, "load", W, await payments(1, "TX_DATETIME < '2018-08-08'"), ...ONE_MODEL);
  const services = await openShipped(W, { home });
  const whole = await seconds(() => train(services));
  // The same fill again, without the clearing of the set that it replaces.
  await requestRebuild(services);
  const fill = await seconds(() => fillAggregates(services));
  report("fill", { train: whole, fill, share: fill / whole });
  expect((await readCatalog(services.state)).sets.at(-1)).toMatchObject({
    rebuilds: 1,
    filled: true,
  });
});
