import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { range } from "../../lib/util/statistics.ts";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { millrace } from "../support/cli.ts";
import { scratch, write } from "../support/files.ts";

const W = "lunches";
const root = scratch();
const cli = millrace(scratch(), root);
const definition = join(root, "workloads", W, "index.ts");
const lunch = (time, column = "items") => write(`ordered_at,${column}\n${time},2\n`);
const history = write(
  `ordered_at,items,wait\n${range(0, 400)
    .map((step) => {
      const time = new Date(Date.UTC(2024, 2, 1) + step * 47 * 60_000);
      const isLunch = time.getUTCHours() >= 11 && time.getUTCHours() < 14;
      return `${time.toJSON().slice(0, 19)},${step % 97 ? 1 + (step % 5) : ""},${(isLunch ? 40 : 10) + (step % 13) / 10}\n`;
    })
    .join("")}`,
);

beforeAll(async () => {
  mkdirSync(join(root, "node_modules"));
  symlinkSync(PACKAGE_ROOT, join(root, "node_modules/millrace"));
  await cli.json("new", W, "--from", history, "--label", "wait");
  await cli.json("load", W, history);
  await cli.json("train", W, "--set", "trials=1", "--set", "candidates=forest");
});

test("a file that has one of the model's inputs under another name is not scored", async () => {
  const { status, stderr } = await cli.run("predict", W, lunch("2024-03-21 12:30", "dishes"));
  expect([status, stderr]).toEqual([1, expect.stringMatching(/no column items.*dishes/)]);
});

test("with no zone an offset is rejected, and naming the zone carries the records and the model along", async () => {
  const [before] = await cli.predict(W, lunch("2024-03-21 12:30"));
  const [night] = await cli.predict(W, lunch("2024-03-21 03:30"));
  expect(before.prediction).toBeGreaterThan(night.prediction + 5);
  expect((await cli.run("predict", W, lunch("2024-03-21T12:30:00+09:00"))).stderr).toMatch(
    /timeZone/,
  );

  writeFileSync(
    definition,
    readFileSync(definition, "utf8").replace('timeZone: "unknown"', 'timeZone: "Asia/Tokyo"'),
  );
  expect(await cli.predict(W, lunch("2024-03-21T03:30:00Z"))).toEqual([before]);
  expect(await cli.value(W, "SELECT min(event_time) FROM records")).toBe(
    "2024-02-29T15:00:00.000Z",
  );
  expect(await cli.json("load", W, history)).toMatchObject({ duplicates: 400, conflicts: 0 });
});
