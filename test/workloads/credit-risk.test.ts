import { expect, test } from "vitest";
import workload from "../../workloads/credit-risk/index.ts";
import { millrace } from "../support/cli.ts";
import { hasRealData, jsonLines, realData } from "../support/files.ts";
import { drain, generate, load, open, select, send } from "../support/local.ts";
import { read, readPath } from "../support/read.ts";

const applicants = generate(workload, 3).map((each) => ({ ...each, purpose: "A410" }));
const [applicant] = applicants;
const line = (record, separator = " ") => Object.values(record).join(separator);
const lines = (separator) => applicants.map((each) => line(each, separator)).join("\n");

test.each(
  Object.entries({
    "the UCI layout": `${lines(" ")} \n`,
    "that in lower case, under a title": `Credit amount and age\n\n${lines("  ").toLowerCase()}`,
    "headerless CSV": lines(","),
    "CSV with names as words": `${Object.keys(applicant).join().replaceAll("_", " ")}\n${lines(",")}`,
    JSON: JSON.stringify(applicants),
  }),
)("reads %s", async (_, content) => expect(await read(workload, content)).toEqual(applicants));

test("a header in unknown names is not taken for the UCI order", () =>
  expect(
    read(workload, `${Object.keys(applicant).map((_, index) => `col${index}`)}\n${lines(",")}`),
  ).rejects.toThrow(/no column existing_account.*found: col0/));

test.each([
  [{ classification: 0 }, "classification must be 1 or 2 (got 0)"],
  [{ classification: "bad" }, 'classification is not a number (got "bad")'],
  [{ housing: "NULL" }, "housing is missing"],
  [{ age: "NULL" }, "age is missing"],
  [{ extra: 1 }, expect.stringContaining("wrong number of fields (got 22")],
])("%j is rejected by name", async (change, rejected) =>
  expect(await read(workload, `${line({ ...applicant, ...change })}\n${line(applicant)}`)).toEqual([
    { rejected },
    applicant,
  ]),
);

test("a message of 20 fields is an unlabelled applicant", async () => {
  const services = await open(workload);
  await send(services, line(applicant).slice(0, -2));
  expect(await drain(services)).toMatchObject({ accepted: 1, unlabelled: 1, unknown: {} });
  expect(await select(services, "SELECT purpose, classification FROM records")).toEqual([
    { purpose: "A410", classification: null },
  ]);
});

test("the generator emits unknown codes, which are kept and counted", async () => {
  const generated = generate(workload, 1000);
  const unknown = generated.filter(({ purpose }) => purpose === "A411").length;
  expect(unknown).toBeGreaterThan(0);
  expect(await load(await open(workload), jsonLines(generated))).toMatchObject({
    accepted: 1000,
    unknown: { purpose: unknown },
  });
});

test.skipIf(!hasRealData)(
  "the UCI file and its CSV copy give the same 1,000 applicants",
  async () => {
    const rows = await readPath(workload, realData("credit/german.data"));
    expect(rows.filter(({ classification }) => classification)).toHaveLength(1000);
    expect(await readPath(workload, realData("credit/german_data.csv"))).toEqual(rows);
  },
);

test("a shifted population drifts with no labels, and labels sent later join their predictions", async () => {
  const cli = millrace();
  const W = "credit-risk";
  const stream = async (...args) => {
    await cli.json("publish", W, "--generate", ...args);
    await cli.json("run", W, "--until-idle", "--set", "trials=3");
  };
  await stream("600", "--seed", "1");
  await stream("1500", "--seed", "2", "--shifted", "--unlabelled");
  const { verdict, findings } = await cli.json("monitor", W);
  expect(verdict).toBe("drift");
  expect(findings.map(({ check }) => check)).toContain("feature-drift");
  const labelled = () => cli.value(W, "SELECT count(outcome) FROM predictions");
  expect(await labelled()).toBe(600);
  await stream("1500", "--seed", "2", "--shifted");
  expect([await labelled(), await cli.value(W, "SELECT count(*) FROM predictions")]).toEqual([
    2100, 2100,
  ]);
});
