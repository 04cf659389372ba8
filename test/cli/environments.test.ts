// The page on environments, with a home in place of each stack. The rehearsal does the same across a stack.
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { requireRecentProvider } from "../../infra/provider-checks.ts";
import { millrace, until } from "../support/cli.ts";
import { jsonLines, scratch, write } from "../support/files.ts";
import { parcelRows } from "../support/project.ts";

const definition = ({ name = "parcels", field = "", rest = "" } = {}) => `
  import { defineWorkload, eventTime, linear, regression, z } from "millrace";
  export default defineWorkload({
    name: "${name}",
    input: z.object({ sent: eventTime(), size: z.number().optional(), depot: z.string(), ${field} }),
    outcome: z.object({ result: z.number() }),
    identity: ["sent"],
    aggregates: { recent: { by: "depot", over: "1 hour", value: "count" } },
    model: regression({ label: "result", candidates: [linear()] }),
    ${rest}
  });`;

const root = scratch();
const define = (changes = {}) =>
  write(definition(changes), `workloads/${changes.name ?? "parcels"}/index.ts`, root);
const git = (...args) =>
  execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], {
    cwd: root,
  });
const place = () => millrace(scratch(), root);
const [dev, staging, prod] = [place(), place(), place()];
const history = write(jsonLines(parcelRows(0, 600)));
const next = write(jsonLines(parcelRows(600, 605)));
const backup = join(scratch(), "backup");
const ids = (cli, name = "parcels") => cli.json("query", name, "SELECT id FROM records ORDER BY 1");
const answers = async (cli, name = "parcels") =>
  (await cli.predict(name, next, "--features")).map(({ prediction, features }) => [
    prediction,
    features,
  ]);

describe("a workload's way to production", { timeout: 120_000 }, () => {
  beforeAll(() => {
    write(
      JSON.stringify({ scripts: { test: 'echo "Error: no test specified" && exit 1' } }),
      "package.json",
      root,
    );
    define();
  });

  test("init writes stacks that deploy in order, and a test that passes", async () => {
    const cli = millrace(undefined, root, { place: [] });
    await cli.json("init", "--environments", "dev,staging,prod");
    const { jobs } = parse(readFileSync(join(root, ".github/workflows/deploy.yml"), "utf8"));
    expect(Object.entries(jobs).map(([stack, job]) => [stack, job.needs, job.environment])).toEqual(
      [
        ["dev", undefined, undefined],
        ["staging", "dev", undefined],
        ["prod", "staging", "prod"],
      ],
    );
    const { scripts } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    expect(await cli.run(...scripts.test.split(" ").slice(1))).toMatchObject({ status: 0 });
    git("init", "-q");
    git("add", "-A");
    git("commit", "-qm", "First");
  });

  test("a preview tells what follows, and marks what deletes", async () => {
    define({ field: "note: z.string().optional()" });
    const stack = readFileSync(join(root, "Pulumi.prod.yaml"), "utf8");
    write(
      `${stack}  millrace:settings:\n    parcels:\n      retention: 30 days\n`,
      "Pulumi.prod.yaml",
      root,
    );
    const { changes } = await prod.json("plan", "--against", "HEAD", "--stack", "prod");
    const about = (word) => changes.find(({ text }) => text.includes(word));
    expect([about("note"), about("retention")]).toMatchObject([
      { workload: "parcels", destructive: false },
      { workload: "parcels", destructive: true },
    ]);
    git("checkout", ".");
  });

  test("the model that was tested gives the same answers in each place", async () => {
    for (const cli of [dev, staging, prod]) await cli.json("load", "parcels", history);
    await dev.json("train", "parcels", "--set", "trials=1");
    await staging.json("promote", "parcels", "v1", "--from", dev.home, "--reason", "Tried");
    await prod.json("promote", "parcels", "v1", "--from", staging.home, "--reason", "Approved");
    expect(await answers(prod)).toEqual(await answers(dev));
  });

  test("a revert loses nothing", async () => {
    const rows = parcelRows(590, 600).map((row) => ({
      ...row,
      sent: new Date(+row.sent + 1),
      note: "kept",
    }));
    define({ field: "note: z.string().optional()" });
    await prod.json("load", "parcels", write(jsonLines(rows)));
    define();
    expect(await ids(prod)).toHaveLength(610);
    define({ field: "note: z.string().optional()" });
    expect(await prod.value("parcels", "SELECT COUNT(note) FROM records")).toBe(10);
    define();
  });

  test("a restore forgets the same people again, unless that was the mistake", async () => {
    const before = [await ids(prod), await answers(prod)];
    await prod.json("backup", "parcels", "--out", backup);
    const { records } = await prod.json("forget", "parcels", "--where", "size > 9.5", "--yes");
    const mistake = (await prod.json("history", "parcels")).find(({ kind }) => kind === "forget");
    const empty = () => prod.run("forget", "parcels", "--where", "TRUE", "--yes");
    expect((await prod.run("restore", "parcels", backup)).stderr).toMatch(/empty/);
    await empty();
    expect(await prod.json("restore", "parcels", backup)).toMatchObject({
      forgottenAgain: records,
    });
    await empty();
    const [name] = /\b[0-9a-f]{6,}\b/.exec(mistake.text);
    await prod.json("restore", "parcels", backup, "--bring-back", name);
    expect([await ids(prod), await answers(prod)]).toEqual(before);
    const events = await prod.json("history", "parcels");
    expect(events.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["model", "restore"]));
    expect(events.filter(({ actor, text }) => !actor || text.includes("size >"))).toEqual([]);
  });

  test("a damaged or partial backup is refused before anything is written", async () => {
    const file = readdirSync(backup, { recursive: true }).find((name) => /record_log/.test(name));
    const cli = millrace(scratch(), root);
    for (const harm of [
      (folder) => truncateSync(join(folder, file), 100),
      (folder) => rmSync(join(folder, file)),
      (folder) => rmSync(join(folder, "backup.json")),
      (folder) => writeFileSync(join(folder, "backup.json"), "{"),
    ]) {
      const folder = scratch();
      cpSync(backup, folder, { recursive: true });
      harm(folder);
      const { status, stderr } = await cli.run("restore", "parcels", folder);
      expect({ status, stderr }).toEqual({
        status: 1,
        stderr: expect.not.stringMatching(/\n +at /),
      });
      expect([await ids(cli), await cli.json("models", "parcels")]).toEqual([[], []]);
    }
  });

  test("a restore under another name is finished after a kill", async () => {
    define({ name: "boxes" });
    const cli = place();
    const first = cli.start(["restore", "boxes", backup]);
    await until(() =>
      readdirSync(cli.home, { recursive: true }).some((name) => name.endsWith("restore.json")),
    );
    expect((await first.stop("SIGKILL")).status).toBeNull();
    await cli.json("restore", "boxes", backup);
    expect([await ids(cli, "boxes"), await answers(cli, "boxes")]).toEqual([
      await ids(prod),
      await answers(prod),
    ]);
  });

  test("plan in another region says whose prices it uses", async () => {
    write("config:\n  gcp:region: europe-west3\n", "Pulumi.far.yaml", root);
    expect((await prod.run("plan", "--stack", "far")).stdout).toMatch(/prices.*us-central1/);
  });
});

test("an older provider is refused with the version that is needed", () => {
  expect(() => requireRecentProvider("9.37.0")).toThrow("npm install @pulumi/gcp@^10.1.0");
  expect(() => requireRecentProvider("10.12.0")).not.toThrow();
});
