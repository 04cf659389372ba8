import { beforeAll, describe, expect, test } from "vitest";
import { currentReport } from "../../lib/rollout/in-service.ts";
import { range } from "../../lib/util/statistics.ts";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { findWorkload } from "../../project/workloads.ts";
import { millrace } from "../support/cli.ts";
import { fork, movesOf, publishFile, runUntilIdle } from "../support/engine.ts";
import { hasRealData } from "../support/files.ts";
import { SECONDS, green, toFile } from "../support/green.ts";
import { open } from "../support/local.ts";

const W = "taxi-duration";
const SLOWER = `REPLACE (lpep_pickup_datetime + to_seconds(round(1.6 * ${SECONDS})) AS lpep_dropoff_datetime)`;

/** The trips of the days counted from February 1st. */
const days = (first, last = first, change = "", where = "TRUE") =>
  toFile(`SELECT * ${change} FROM read_parquet(['${green("2023-02")}', '${green("2023-03")}'], union_by_name = true)
    WHERE lpep_pickup_datetime::DATE - DATE '2023-02-01' BETWEEN ${first} AND ${last} AND ${where} ORDER BY lpep_pickup_datetime`);

async function verdictOn(services, file) {
  await publishFile(services, file);
  await runUntilIdle(services);
  return currentReport(services);
}

describe.skipIf(!hasRealData)("trained on January's green trips", () => {
  let january;
  beforeAll(async () => {
    const cli = millrace();
    await cli.json("load", W, green("2023-01"));
    await cli.json("train", W);
    const { workload, file } = await findWorkload(PACKAGE_ROOT, W);
    january = { ...(await open(workload, { home: cli.home })), file };
  });

  test("no day of February or March drifts, or alerts", async () => {
    const services = await fork(january);
    const seen = {};
    for (const day of range(0, 59)) {
      const { verdict, findings, measures } = await verdictOn(services, await days(day));
      expect({ day, verdict, findings }).toEqual({ day, verdict: "ok", findings: [] });
      for (const { check, subject, value } of measures)
        if (/drift|error/.test(check)) (seen[subject] ??= []).push(value);
    }
    for (const [subject, values] of Object.entries(seen))
      console.log(
        `${subject}: ${Math.min(...values).toFixed(3)} to ${Math.max(...values).toFixed(3)}`,
      );
    expect(await movesOf(services)).toEqual(["v1 champion"]);
  });

  test.each([
    [
      "a night alone",
      "ok",
      [3, 4, "", "lpep_pickup_datetime BETWEEN '2023-02-04 21:00' AND '2023-02-05 06:00'"],
    ],
    ["a day of slower trips", "drift", [0, 0, SLOWER]],
    ["kilometres", "drift", [0, 0, "REPLACE (trip_distance * 1.609 AS trip_distance)"]],
    [
      "no pickups in the three busiest zones",
      "drift",
      [0, 0, "", "PULocationID NOT IN (74, 75, 41)"],
    ],
  ])("%s is %s", async (name, expected, selection) => {
    const { verdict, findings } = await verdictOn(
      await fork(january, { set: { autoTrain: false } }),
      await days(...selection),
    );
    console.log(
      name,
      findings.map(({ message }) => message),
    );
    expect(verdict).toBe(expected);
  });

  test("trips 1.6 times as slow drift on the first day, and get a better champion", async () => {
    const cli = millrace((await fork(january)).home);
    const later = await days(14, 27, SLOWER);
    const error = async () => (await cli.json("evaluate", W, later)).metrics.mae;
    const before = await error();
    for (const day of range(0, 14)) {
      await cli.json("publish", W, await days(day, day, SLOWER));
      const { stdout } = await cli.run("run", W, "--until-idle");
      for (const line of stdout.match(/^taxi-duration: .*/gm) ?? [])
        console.log(`Day ${day + 1}: ${line}`);
      // A new champion may have ended the alert by the end of the day.
      if (day === 0) expect(stdout).toMatch(/alert: Model error[^]*training \(drift\)/);
    }
    const ratio = (await error()) / before;
    console.log(`The error is ${ratio.toFixed(3)} of the old champion's`);
    expect(ratio).toBeLessThanOrEqual(0.65);
  }, 1_500_000);
});
