import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { fittingPython } from "../../project/python.ts";
import { findWorkload } from "../../project/workloads.ts";
import { millrace } from "../support/cli.ts";
import { jsonLines, scratch, write } from "../support/files.ts";
import { load, open, silent } from "../support/local.ts";
import { parcelRows, train } from "../support/project.ts";

const root = scratch();
const tables = scratch();
const cli = millrace(scratch(), root);

const EXPORT = `import csv, sys
from sklearn import datasets
for name in ("diabetes", "breast_cancer", "iris"):
    data = getattr(datasets, "load_" + name)()
    labels = data.target if name == "diabetes" else data.target_names[data.target]
    with open(f"{sys.argv[1]}/{name}.csv", "w") as file:
        csv.writer(file).writerows([[*data.feature_names, "target"], *([*row, label] for row, label in zip(data.data, labels))])`;

const awkward = parcelRows(0, 300).map(({ sent, size, depot, result }, index) => ({
  ID: `p-${index}`,
  "Sent At": sent,
  "Größe (cm³)": size,
  '"; process.exit(1) //': depot,
  "2nd leg": index % 3 === 0,
  数量: index % 7,
  order: "0" + (index % 5),
  "Billed minutes": result * 60,
  Arrived: new Date(+sent + result * 1e5),
  "Hours, total": result,
}));

beforeAll(async () => {
  execFileSync(await fittingPython(silent), ["-c", EXPORT, tables]);
  write(jsonLines(awkward), "awkward.jsonl", tables);
  write(
    '{"name": "mine", "scripts": {"a": "b"}, "dependencies": {"zod": "4.6.7"}}',
    "package.json",
    root,
  );
  mkdirSync(join(root, "node_modules"));
  symlinkSync(PACKAGE_ROOT, join(root, "node_modules/millrace"));
});

test("init merges into a package.json, and run again changes nothing", async () => {
  expect((await cli.json("init")).written).toContain("Pulumi.yaml");
  expect(JSON.parse(readFileSync(join(root, "package.json"), "utf8"))).toMatchObject({
    scripts: { a: "b" },
    dependencies: { zod: "4.6.7", tsx: expect.any(String) },
  });
  expect(await cli.json("init")).toMatchObject({ written: [], added: [] });
});

describe("new", () => {
  test.each([
    [
      "diabetes",
      "diabetes.csv",
      "target",
      { task: "regression", time: null, leaks: [] },
      ["r2", 0.25],
    ],
    ["cancer", "breast_cancer.csv", "target", { task: "classification", leaks: [] }, ["auc", 0.95]],
    ["iris", "iris.csv", "Target", { task: "classification" }, ["accuracy", 0.8]],
    [
      "awkward",
      "awkward.jsonl",
      "Hours, total",
      { task: "regression", time: "sent_at", leaks: ["billed_minutes", "arrived"] },
      ["r2", 0.9],
    ],
  ])(
    "writes %s so that it loads and trains",
    async (name, table, label, expected, [metric, least]) => {
      expect(
        await cli.json("new", name, "--from", join(tables, table), "--label", label),
      ).toMatchObject(expected);
      const { workload, file } = await findWorkload(root, name);
      const services = {
        ...(await open(workload, { set: { trials: 1, candidates: ["linear"] } })),
        file,
      };
      expect(await load(services, readFileSync(join(tables, table)))).toMatchObject({
        rejected: 0,
        duplicates: 0,
        unlabelled: 0,
      });
      expect((await train(services)).card.gate.metrics[metric]).toBeGreaterThan(least);
    },
  );

  test("writes what compiles, and what plan picks up", async () => {
    const { stdout } = spawnSync(
      process.execPath,
      [join(PACKAGE_ROOT, "node_modules/typescript/bin/tsc"), "--project", root],
      { encoding: "utf8" },
    );
    expect(stdout).toBe("");
    const jobs = (await cli.json("plan")).resources.filter(({ name }) =>
      name.endsWith("-training-job"),
    );
    expect(jobs.map(({ name }) => name)).toEqual(
      ["awkward", "cancer", "diabetes", "iris"].map((name) => `${name}-training-job`),
    );
  });

  test.each([
    [["Iris", "--label", "target"], 2, /lowercase words/],
    [["other", "--label", "specie"], 2, /--label names "specie".*found: sepal length/],
    [["other", "--time", "target"], 2, /does not hold dates/],
    [["iris"], 1, /exists already/],
  ])("refuses %j", async (args, status, message) =>
    expect(await cli.run("new", ...args, "--from", join(tables, "iris.csv"))).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    }),
  );

  test("a mistyped option is pointed at", async () => {
    const file = join(root, "workloads/iris/index.ts");
    write(
      readFileSync(file, "utf8").replace("classes:", "clases:"),
      "workloads/iris/index.ts",
      root,
    );
    await expect(findWorkload(root, "iris")).rejects.toThrow(
      /iris\/index.ts:\d+: classification\(\) has no option "clases"/,
    );
  });
});
