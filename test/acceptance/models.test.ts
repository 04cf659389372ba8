import { readFileSync, readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { batchesOf } from "../../lib/util/batches.ts";
import { mean } from "../../lib/util/statistics.ts";
import { millrace, post, until } from "../support/cli.ts";
import { hasRealData, realData, write } from "../support/files.ts";
import { SECONDS, duckdb, green, toFile } from "../support/green.ts";

describe.skipIf(!hasRealData)("taxi-duration on green trips", () => {
  const W = "taxi-duration";
  const cli = millrace();

  test("January loads once", async () => {
    const { read, accepted, duplicates } = await cli.json("load", W, green("2023-01"));
    expect([read, accepted + duplicates]).toEqual([68_211, 63_901]);
    expect(await cli.json("load", W, green("2023-01"))).toMatchObject({
      accepted: 0,
      duplicates: 63_901,
    });
  });

  test("February's trips of 1 to 60 minutes are predicted within 4.1 minutes", async () => {
    await cli.json("train", W);
    const trips = `FROM '${green("2023-02")}' WHERE ${SECONDS} BETWEEN 60 AND 3600`;
    const actual = await duckdb(`SELECT ${SECONDS} AS seconds ${trips}`);
    const answers = await cli.predict(
      W,
      await toFile(
        `SELECT lpep_pickup_datetime, PULocationID, DOLocationID, passenger_count, trip_distance ${trips}`,
      ),
    );
    const errors = answers.flatMap(({ prediction }, row) =>
      prediction === undefined ? [] : [(prediction - actual[row].seconds) ** 2],
    );
    const minutes = Math.sqrt(mean(errors)) / 60;
    console.log(
      `RMSE ${minutes.toFixed(3)} minutes on ${errors.length} of ${answers.length} trips`,
    );
    expect(minutes).toBeLessThanOrEqual(4.1);
  });

  test("February streamed through a kill -9 agrees with predict and serve", async () => {
    await cli.json("publish", W, green("2023-02"));
    const engine = cli.start(["run", W]);
    const scored = () => cli.value(W, "SELECT count(*) FROM predictions");
    await until(async () => (await scored()) > 10_000);
    await engine.stop("SIGKILL");
    const beforeRestart = await scored();
    await cli.json("run", W, "--until-idle");

    const stored = await cli.json(
      "query",
      W,
      "SELECT r.*, prediction, version FROM records r LEFT JOIN predictions USING (id) WHERE _live",
    );
    expect(stored.length).toBeGreaterThan(beforeRestart);
    expect(await scored()).toBe(stored.length);
    const expected = stored.map(({ prediction }) => prediction);
    const predicted = await cli.predict(W, write(JSON.stringify(stored)));
    expect(predicted.map(({ prediction }) => prediction)).toEqual(expected);
    const fromFile = new Set(
      (await cli.predict(W, green("2023-02"))).map(({ prediction }) => prediction),
    );
    expect(expected.filter((prediction) => !fromFile.has(prediction))).toEqual([]);

    const server = cli.start(["serve", W, "--port", "0"]);
    const [url] = await server.said(/http:\/\/[\d.:]+/);
    const served = [];
    for (const instances of batchesOf(stored, 997))
      served.push(...(await post(`${url}/predict`, { instances })).body.predictions);
    await server.stop();
    expect(served).toEqual(predicted);
  });

  test("every trip file loads, and one model serves both eras", async () => {
    const files = readdirSync(realData("taxi")).filter((name) => !name.startsWith("taxi_zone"));
    const everything = millrace();
    const tally = await everything.json(
      "load",
      W,
      ...files.map((name) => realData(`taxi/${name}`)),
    );
    expect(tally.read).toBe(tally.accepted + tally.rejected + tally.duplicates);
    expect(await everything.value(W, "SELECT count(DISTINCT _origin) FROM records")).toBe(
      files.length,
    );

    const mixed = millrace();
    await mixed.json(
      "load",
      W,
      ...[
        "yellow_2016-03_random_sample_latlon.csv.gz",
        "yellow_2017_sample_zones_us_dates.csv.gz",
      ].map((name) => realData(`taxi/${name}`)),
    );
    await mixed.json("train", W, "--set", "trials=3");
    for (const name of [
      "yellow_2015-01_head_latlon.csv",
      "kaggle_trip_duration_2016_train.csv",
      "yellow_2019-01_sample_zones_snakecase.csv",
    ]) {
      const { metrics } = await mixed.json("evaluate", W, realData(`taxi/${name}`));
      console.log(`R² ${metrics.r2.toFixed(3)} on ${name}`);
      expect(metrics.r2).toBeGreaterThan(0.6);
    }
  });
});

test.skipIf(!hasRealData)(
  "credit-risk, trained on 800 applicants, scores the other 200",
  async () => {
    const cli = millrace();
    const lines = readFileSync(realData("credit/german.data"), "utf8").split("\n");
    await cli.json("load", "credit-risk", write(lines.slice(0, 800).join("\n")));
    await cli.json("train", "credit-risk");
    const { rows, metrics } = await cli.json(
      "evaluate",
      "credit-risk",
      write(lines.slice(800).join("\n")),
    );
    console.log(`AUC ${metrics.auc.toFixed(3)}, cost ${metrics.cost}`);
    expect(rows).toBe(200);
    expect(metrics.auc).toBeGreaterThanOrEqual(0.77);
    expect(metrics.cost).toBeLessThanOrEqual(0.62);
  },
);
