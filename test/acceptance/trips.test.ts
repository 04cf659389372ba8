import { describe, expect, test } from "vitest";
import { millrace } from "../support/cli.ts";
import { hasRealData, realData } from "../support/files.ts";
import { duckdb, green } from "../support/green.ts";

const MONTHS = ["01", "02", "03", "04"].map((month) => green(`2023-${month}`));

describe.skipIf(!hasRealData)("on four months of green trips", () => {
  test("taxi-trips' charts equal plain queries on the files", async () => {
    const cli = millrace();
    const W = "taxi-trips";
    const { read, accepted, rejected, duplicates } = await cli.json("load", W, ...MONTHS);
    console.log({ read, accepted, rejected, duplicates });
    // The spring change turns an hour that the clocks skipped into the next.
    const trips = `(SELECT DISTINCT *, lpep_pickup_datetime + to_hours((date_trunc('hour', lpep_pickup_datetime) = '2023-03-12 02:00')::INT) AS pickup
      FROM read_parquet(${JSON.stringify(MONTHS).replaceAll('"', "'")}, union_by_name = true) WHERE lpep_dropoff_datetime >= lpep_pickup_datetime)`;
    const names = "['credit_card', 'cash', 'no_charge', 'dispute', 'unknown']";
    for (const [chart, plain] of [
      [
        "SELECT payment_type, round(revenue, 2) AS revenue FROM revenue_by_payment_type",
        `SELECT ${names}[payment_type::INT] AS payment_type, round(sum(total_amount), 2) AS revenue`,
      ],
      ["FROM trips_per_day", "SELECT pickup::DATE::TEXT AS day, count(*)::INT AS trips"],
      ["FROM pickups_by_hour", "SELECT hour(pickup)::INT AS hour_of_day, count(*)::INT AS pickups"],
    ]) {
      expect(await cli.json("query", W, chart)).toEqual(
        await duckdb(`${plain} FROM ${trips} GROUP BY 1 ORDER BY 1`),
      );
    }
    expect(
      await duckdb(`SELECT count(*)::INT AS total FROM '${cli.home}/${W}/parquet/*/*.parquet'`),
    ).toEqual([{ total: accepted }]);
  });

  test("taxi-demand beats the mean by zone and hour of the week in April", async () => {
    const cli = millrace();
    const W = "taxi-demand";
    await cli.json(
      "load",
      W,
      ...MONTHS.slice(0, 3),
      "--set",
      `zones=${realData("taxi/taxi_zone_lookup.csv")}`,
    );
    const began = performance.now();
    const { rows: trained, candidates } = await cli.json("train", W);
    console.log(
      `Trained on ${trained} windows in ${Math.round((performance.now() - began) / 1000)} s`,
      candidates.map(({ candidate, metrics }) => `${candidate} ${metrics.rmse}`),
    );
    const { rows, metrics, baseline } = await cli.json("evaluate", W, MONTHS[3]);
    console.log(`RMSE ${metrics.rmse} against ${baseline.metrics.rmse} on ${rows} windows`);
    expect(metrics.rmse / baseline.metrics.rmse).toBeLessThanOrEqual(0.94);

    await cli.json("publish", W, MONTHS[3]);
    const { stdout } = await cli.run("run", W, "--until-idle", "--set", "autoTrain=false");
    const [live] = await cli.json(
      "query",
      W,
      "SELECT count(outcome) AS labelled, sqrt(avg((prediction - outcome) ^ 2)) AS rmse FROM predictions",
    );
    console.log(stdout, live);
    expect(live.rmse).toBeCloseTo(metrics.rmse, 2);
    expect(stdout).not.toContain("alert");
  }, 900_000);
});
