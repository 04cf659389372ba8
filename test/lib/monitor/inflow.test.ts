import { expect, test } from "vitest";
import { currentReport } from "../../../lib/rollout/in-service.ts";
import { HOUR } from "../../../lib/time/duration.ts";
import { jsonLines } from "../../support/files.ts";
import { load } from "../../support/local.ts";
import { parcelRows, parcels } from "../../support/project.ts";

const MODEL = `regression({ label: "result" })`;
const spoilt = (rows) => rows.map((row) => ({ ...row, size: "big" }));
const rejectsOf = async (services) =>
  (await currentReport(services)).measures.find(({ check }) => check === "rejects");

test("a loaded file's rejects are a share of that whole file, wherever in it they lie", async () => {
  let now = Date.now();
  const services = await parcels(MODEL, { clock: { now: () => new Date(now++) } });
  const january = [...parcelRows(0, 22_000), ...spoilt(parcelRows(22_000, 25_000))];
  await load(services, jsonLines(january), "january");
  expect(await rejectsOf(services)).toMatchObject({ value: 0.12, rows: 25_000 });

  now += HOUR;
  const february = [...parcelRows(50_000, 50_200), ...spoilt(parcelRows(50_200, 50_400))];
  await load(services, jsonLines(february), "february");
  expect(await rejectsOf(services)).toMatchObject({ value: 0.5, rows: 400 });
});
