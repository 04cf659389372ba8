import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { millrace } from "../support/cli.ts";
import { hasRealData, realData, scratch, write } from "../support/files.ts";
import { duckdb, toFile } from "../support/green.ts";
import { serveFeed } from "../support/gtfs.ts";

const W = "subway-headway";

/** Each row is an arrival at F11S, and one at G05S `duration` minutes before. */
const history = (from, to) =>
  toFile(`WITH trains AS (
      SELECT row_number() OVER (ORDER BY arrival_date, duration) AS number, count(*) OVER () AS total, duration, arrival_date::TIMESTAMPTZ AS arrived
      FROM '${realData("subway/history/e_train_headways_2024-2025.csv.gz")}')
    SELECT 'E' || number AS trip_uid, 'E' AS route_id, unnest(['F11S', 'G05S']) AS stop_id,
      unnest([arrived, arrived - to_seconds(round(duration * 60))]) AS arrival_time
    FROM trains WHERE number > ${from} * total AND number <= ${to} * total`);

/** A project whose copy of the workload lacks its strongest feature. */
function withoutFollowerGap() {
  const root = scratch();
  const folder = join(root, "workloads", W);
  cpSync(join(PACKAGE_ROOT, "workloads", W), folder, { recursive: true });
  symlinkSync(join(PACKAGE_ROOT, "node_modules"), join(root, "node_modules"));
  const definition = readFileSync(join(folder, "index.ts"), "utf8");
  write(definition.replace(/^ *follower_gap: .*\n/m, ""), "index.ts", folder);
  return root;
}

describe.skipIf(!hasRealData)("subway-headway", () => {
  test("finds the arrivals in twelve hours of the L, replayed over HTTP", async () => {
    const polls = await duckdb(
      `SELECT msg FROM '${realData("subway/recordings/L_20240421_1854.parquet")}' ORDER BY time`,
    );
    const feed = await serveFeed(polls.map(({ msg }) => Buffer.from(msg, "latin1")));
    const cli = millrace();
    await cli.json(
      "run",
      W,
      "--until-idle",
      ...[`feedUrl=${feed.url}`, "stop=L15S", "upstream=L10S,L11S,L12S,L13S,L14S"].flatMap(
        (each) => ["--set", each],
      ),
    );
    await feed.close();
    const stops = await cli.json(
      "query",
      W,
      "SELECT stop_id, count(*) AS arrivals, countif(_late) AS late FROM records GROUP BY 1 ORDER BY 1",
    );
    console.log(JSON.stringify(stops), await cli.value(W, "SELECT min(next_headway) FROM windows"));
    expect(
      stops.filter(({ arrivals, late }) => arrivals >= 64 && arrivals <= 70 && late === 0),
    ).toHaveLength(6);
  });

  test.each([
    { candidate: "xgboost", features: "every feature" },
    { candidate: "xgboost", features: "no follower_gap" },
    { candidate: "tft", features: "every feature" },
  ])(
    "$candidate with $features predicts the E train's last fifth from its first three",
    async ({ candidate, features }) => {
      const isWhole = features === "every feature";
      const cli = isWhole ? millrace() : millrace(scratch(), withoutFollowerGap());
      await cli.json(
        "load",
        W,
        await history(0, 0.6),
        "--set",
        "stop=F11S",
        "--set",
        "upstream=G05S",
      );
      const began = performance.now();
      await cli.json("train", W, "--set", `candidates=${candidate}`);
      console.log(`${candidate} trained in ${Math.round((performance.now() - began) / 1000)} s`);
      const { rows, metrics, baseline } = await cli.json("evaluate", W, await history(0.8, 1));
      console.log(JSON.stringify({ rows, metrics, baseline }));
      expect(metrics.mae).toBeLessThanOrEqual(
        Math.min(isWhole ? 2.5 : Infinity, baseline.metrics.mae),
      );
      expect(Math.abs(metrics.coverage - 0.8)).toBeLessThanOrEqual(0.04);
    },
    3_600_000,
  );
});
