// What the page says after things that owners do.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { lockNow } from "../../adapters/local/lock.ts";
import { readDashboardData } from "../../dashboard/data.ts";
import { writeReport } from "../../dashboard/html.ts";
import { nowOf } from "../../dashboard/now.ts";
import { incidentsIn } from "../../dashboard/queries/incidents.ts";
import { startDashboard } from "../../dashboard/server.ts";
import { noteRunStart } from "../../lib/retrain/history.ts";
import { changeRollout } from "../../lib/rollout/change.ts";
import { rollBack, startCanary } from "../../lib/rollout/transitions.ts";
import { DAY, MINUTE } from "../../lib/time/duration.ts";
import { seededRandom } from "../../lib/util/random.ts";
import { range } from "../../lib/util/statistics.ts";
import { findWorkload } from "../../project/workloads.ts";
import { browserPath, launch, visit } from "../support/browser.ts";
import { millrace } from "../support/cli.ts";
import { fork, promoteByHand, stream } from "../support/engine.ts";
import { jsonLines, scratch, write } from "../support/files.ts";
import { drain, load, open, send } from "../support/local.ts";
import { orders } from "../support/orders.ts";
import { CARDS } from "../support/payments.ts";
import { parcelRows, parcels, train } from "../support/project.ts";

const MODEL = 'regression({ label: "result", candidates: [linear()] })';
const BY_HAND = { set: { autoTrain: false, monitorRows: 100 } };
const HISTORY = 1000;

let trained;
beforeAll(async () => {
  trained = await parcels(MODEL, BY_HAND);
  await load(trained, jsonLines(parcelRows(0, HISTORY)));
  await train(trained);
});

const now = async (services) => nowOf(await readDashboardData(services));

describe("the first sentence", () => {
  test("of a workload that has only files speaks of no lag", async () => {
    const page = await readDashboardData(await fork(trained));
    expect(nowOf(page).sentence).toBe(
      "v1 is in service, and has scored nothing live. Files are history.",
    );
    expect(page.flow.lastArrival).toBeFalsy();
  });

  test("after a first model has failed the gate gives its reason", async () => {
    const services = await parcels(MODEL, BY_HAND);
    const reversed = parcelRows(850, HISTORY, (signal) => 55 - signal);
    await load(services, jsonLines([...parcelRows(0, 850), ...reversed]));
    await train(services);
    expect(await now(services)).toMatchObject({
      sentence: expect.stringMatching(/^No model serves, since v1 failed the gate\..*baseline/),
      next: { text: expect.stringContaining("Add rows or features"), command: "train parcels" },
    });
  });

  test("tells of a run by hand, until it ends or is killed", async () => {
    const services = await fork(trained);
    const unlock = lockNow(services.trainingLock);
    await noteRunStart(services, { id: "second" }, "by hand");
    expect((await now(services)).sentence).toBe("v1 serves, and a new model is being trained.");
    unlock();
    expect((await now(services)).sentence).toMatch(/^v1 is in service/);
  });

  test("says why replayed rows are not scored, and the steps that it names score them", async () => {
    const { root, file, home, ...services } = await parcels(MODEL, BY_HAND);
    await load(services, jsonLines(parcelRows(0, HISTORY)));
    await train({ ...services, file });
    await send(
      services,
      ...parcelRows(HISTORY, HISTORY + 5).map((row) => ({ ...row, depot: undefined })),
    );
    await drain(services);
    await services.close();
    const edited = readFileSync(file, "utf8").replace(
      "depot: z.string()",
      "depot: z.string().optional()",
    );
    write(edited, "workloads/parcels/index.ts", root);
    const cli = millrace(home, root);
    const after = async (command, ...rest) => {
      await cli.json(command, "parcels", ...rest);
      await cli.json("run", "parcels", "--until-idle");
      const out = join(scratch(), "report.html");
      await cli.json("report", "parcels", "--out", out);
      const [, json] = /id="data">(.*?)<\/script>/.exec(readFileSync(out, "utf8"));
      return nowOf(JSON.parse(json).dashboard);
    };
    expect(await after("replay")).toMatchObject({
      sentence: expect.stringMatching(/^v1 cannot score 5 stored records: .*depot/),
      next: { command: "train parcels" },
    });
    expect((await after("train")).next.command).toBe("promote parcels v2");
    await after("promote", "v2");
    expect(await cli.value("parcels", "SELECT COUNT(*) FROM predictions")).toBe(5);
  });
});

test("an alert that ends and soon comes back is one incident", () => {
  const events = [0, 1, 2, 3, 30].map((hour, place) => ({
    id: String(place),
    kind: "alert",
    alert: "model-error",
    text: "Model error",
    at: new Date(hour * 60 * MINUTE).toISOString(),
    ended: place % 2 === 1,
  }));
  expect(incidentsIn(events)).toMatchObject([
    { times: 1, began: events[4].at, ended: null },
    { times: 2, began: events[0].at, ended: events[3].at },
  ]);
});

test("generated payments are of now, and their labels come when asked for", async () => {
  const cli = millrace();
  const stored = async (...options) => {
    const { seed } = await cli.json("publish", CARDS, "--generate", 100, ...options);
    await cli.json("run", CARDS, "--until-idle");
    const sql =
      "SELECT COUNT(*) AS rows, COUNT(tx_fraud) AS labels, MAX(event_time) AS newest FROM records";
    return { seed, ...(await cli.json("query", CARDS, sql))[0] };
  };
  const first = await stored();
  expect(first).toMatchObject({ rows: 100, labels: 0 });
  expect(Date.now() - Date.parse(first.newest)).toSatisfy((age) => age >= 0 && age < 60 * MINUTE);
  expect(await stored("--seed", first.seed)).toMatchObject({ rows: 100, labels: 100 });
});

describe.skipIf(!browserPath)("in a browser", () => {
  let browser;
  beforeAll(async () => {
    browser = await launch();
    return () => browser.close();
  });

  async function reportOf(services, options) {
    const path = await writeReport(services, join(scratch(), "report.html"));
    const { page, errors } = await visit(browser, pathToFileURL(path).href, options);
    onTestFinished(() => (expect(errors).toEqual([]), page.close()));
    return page;
  }

  test.each([
    ["day of a table with no time of day", 14, DAY],
    ["batch, minutes apart", 3, 4 * MINUTE],
  ])("the main chart has a dot for each %s", async (_, moments, pause) => {
    const services = await fork(trained);
    const rows = parcelRows(HISTORY, HISTORY + 10 * moments).map((row, place) => ({
      ...row,
      sent: new Date(Date.UTC(2024, 0, 2) + pause * Math.floor(place / 10)),
    }));
    await stream(services, rows);
    const page = await reportOf(services);
    await page.waitForSelector("#timeline svg");
    const dots = await page.locator("#timeline svg path").evaluateAll((paths) =>
      paths
        .map((path) => path.getBoundingClientRect())
        .filter(({ width, height }) => Math.round(width) === 6 && Math.round(height) === 6)
        .map(({ x }) => Math.round(x)),
    );
    // Predicted, actual and error.
    expect([dots.length, new Set(dots).size]).toEqual([3 * moments, moments]);
  });

  test("after a drift, versions are compared on the same rows, and close moves have legible marks", async () => {
    const services = await fork(trained);
    const slower = (from, to) =>
      parcelRows(from, to, (signal, random) => 2 * signal + random.normal(0, 5));
    await stream(services, slower(HISTORY, 3 * HISTORY));
    await train(services);
    await promoteByHand(services, "v2");
    const cause = { reason: "It was moved by hand", byHand: true };
    for (const move of [startCanary, rollBack])
      await changeRollout(services, cause, (state, why) => move(state, "v1", why));
    const page = await reportOf(services);

    const [, own, rival] = /^v2\s+champion\s+([\d.]+)\s+v1 ([\d.]+)\s/.exec(
      await page.locator("#history tbody tr").first().innerText(),
    );
    const atItsOwnGate = (await readDashboardData(services)).model.versions[0].loss;
    expect([atItsOwnGate < Number(own), Number(own) < Number(rival)]).toEqual([true, true]);

    const marks = [];
    for (const text of ["v2 serves", "v1 canary", "v1 rolled back"])
      marks.push(await page.locator("#timeline svg text", { hasText: text }).boundingBox());
    // Each has a line of its own. The box of a text is padded, by more in one browser than in another.
    const letters = await page
      .locator("#timeline svg text", { hasText: "v1 canary" })
      .evaluate((text) => parseFloat(globalThis.getComputedStyle(text).fontSize));
    const [first, second, third] = marks.map(({ y }) => y).sort((a, b) => a - b);
    expect(Math.min(second - first, third - second)).toBeGreaterThan(letters);
  });

  test("a table of two classes has named bars, limits that agree, a stated scale and all its findings", async () => {
    const sizes = range(0, 8).map((place) => `size${place}`);
    const root = scratch();
    write(
      `import { classification, defineWorkload, eventTime, linear, z } from "millrace";
       export default defineWorkload({
         name: "claims",
         input: z.object({ at: eventTime(), urgent: z.boolean(), desk: z.string(), ${sizes.map((name) => `${name}: z.number()`)} }),
         outcome: z.object({ paid: z.literal([0, 1]) }),
         model: classification({ label: "paid", classes: { refused: 0, paid: 1 }, candidates: [linear()] }),
       });`,
      "workloads/claims/index.ts",
      root,
    );
    const { workload, file } = await findWorkload(root, "claims");
    const services = { ...(await open(workload, { set: { trials: 1, ...BY_HAND.set } })), file };
    const random = seededRandom(1);
    const desks = ["east", "north", "south", "west"];
    const claim = (minute, shift) => {
      const values = sizes.map(() => random.normal(3 * shift, 1));
      return {
        at: new Date(Date.UTC(2024, 0, 1, 0, minute)),
        urgent: random.chance(shift ? 0.9 : 0.2),
        desk: shift && random.chance(0.8) ? "west" : random.pick(desks),
        ...Object.fromEntries(sizes.map((name, place) => [name, values[place]])),
        paid: shift ? undefined : Number(values[0] + random.normal(0, 0.5) > 0),
      };
    };
    await load(services, jsonLines(range(0, 1500).map((minute) => claim(minute, 0))));
    await train(services);
    await stream(
      services,
      range(1500, 1900).map((minute) => claim(minute, 1)),
    );
    const page = await reportOf(services);

    const chartOf = (name) =>
      page.locator("#drift figure", { has: page.getByText(name, { exact: true }) });
    const barsOf = (name) => chartOf(name).locator(".levels > span").allInnerTexts();
    expect([await barsOf("urgent"), (await barsOf("desk")).sort()]).toEqual([["no", "yes"], desks]);
    const findings = await page.locator("#findings li").allInnerTexts();
    expect(findings.length).toBeGreaterThanOrEqual(10);
    for (const name of ["urgent", "desk", ...sizes]) {
      const [, limit] = /limit ([\d.]+)/.exec(await chartOf(name).innerText());
      expect(findings.find((finding) => finding.includes(name))).toContain(limit);
    }
    expect(await page.locator("#explanations header").innerText()).toContain(
      "the positive class's log-odds",
    );
  });

  test("on a phone each bar of a chart is named", async () => {
    const charts = {
      notes: { title: "Notes", kind: "bar", by: "note", values: { rows: "count" } },
    };
    const services = await open(orders({ charts }));
    const notes = range(1, 11).map((place) => `remark ${place}`);
    await load(
      services,
      jsonLines(notes.map((note, place) => ({ when: "2024-01-01", weight: place + 1, note }))),
    );
    const page = await reportOf(services, { viewport: { width: 390, height: 800 } });
    await page.waitForSelector("#chart-notes svg");
    const names = await page.locator("#chart-notes text", { hasText: "remark" }).allTextContents();
    expect(names.sort()).toEqual(notes.sort());
  });

  test("a refresh keeps the focus, and waits while text is selected", async () => {
    const services = await open(orders());
    const reject = async (weight) => {
      await send(services, { when: "2024-01-01", weight });
      await drain(services);
    };
    await reject("heavy");
    const { url, close } = await startDashboard([services], 0);
    onTestFinished(close);
    const { page } = await visit(browser, url);
    const counted = (rejects) => page.locator("#rejects summary b", { hasText: String(rejects) });
    await page.locator("#rejects summary").focus();
    await reject("heavier");
    await counted(2).waitFor();
    expect(await page.evaluate("document.activeElement.closest('section')?.id")).toBe("rejects");

    await page.locator("#rejects pre").first().selectText();
    await reject("heaviest");
    await page.getByText("Paused while text is selected").waitFor();
    expect(await page.evaluate("String(getSelection())")).toContain("weight: heav");
    await page.evaluate("getSelection().removeAllRanges()");
    await counted(3).waitFor();
    await page.close();
  });
});
